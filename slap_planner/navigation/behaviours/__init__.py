"""One thing that the robot can be doing to each file. Each owns its state, which ends with it."""
