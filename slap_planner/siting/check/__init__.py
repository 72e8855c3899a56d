"""``slap check``: what is wrong with a site, and what the robot can do on it."""
