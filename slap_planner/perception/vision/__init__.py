"""What the camera sees beyond markers: the floor, what stands on it, and its own motion."""
