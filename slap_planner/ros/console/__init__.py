"""The web console's side of ROS: what it hears of the stack, and what it tells it."""
