"""Between the values of ``stack.topics`` and ROS messages."""
