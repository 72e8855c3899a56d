"""A simulated Create, its camera and its scenarios."""
