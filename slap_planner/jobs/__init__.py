"""What the robot does with nobody at a terminal: a queue, schedules, and calls for help."""
