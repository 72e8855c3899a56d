"""What the robot does: the safety stop, an executive, and the behaviours that it picks from."""
