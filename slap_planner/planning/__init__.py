"""FIRM and rollout."""
