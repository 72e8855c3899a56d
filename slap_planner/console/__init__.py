"""The web console: its server and its page. It knows the robot only through ``Robot``."""
