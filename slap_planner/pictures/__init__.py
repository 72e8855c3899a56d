"""Private. The pictures that the commands draw."""
