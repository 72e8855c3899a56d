"""Private. FIRM and rollout."""
