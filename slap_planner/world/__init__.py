"""Sites, floor plans, doors and obstacles."""
