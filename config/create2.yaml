# The iRobot Create 2. These are the defaults too.
/**:
  ros__parameters:
    robot:
      radius: 0.174
      axle: 0.235
