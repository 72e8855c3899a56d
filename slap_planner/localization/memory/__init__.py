"""What the robot learns of the room, and how it finds its pose by that."""
