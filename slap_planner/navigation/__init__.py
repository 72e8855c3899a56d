"""What the robot does: an executive, the behaviours that it picks from, and the guard."""
