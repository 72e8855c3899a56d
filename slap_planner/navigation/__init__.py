"""The life of a goal, and the safety stop."""
