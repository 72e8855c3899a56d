"""Facts about the timing of the robot's messages, on which several nodes must agree."""

COMMAND_TIMEOUT = 0.2  # s after the last command at which a live driver stops the wheels
ODOMETRY_DELAY = 0.2  # s; the longest that is believed of a stamp
LANDED_AFTER = 0.6  # s without a wheel drop; nothing marks the landing
REWIND = 1.0  # s backwards that mean a new timeline rather than a late message
