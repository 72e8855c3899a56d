"""What differs between the robots that the stack can drive."""
