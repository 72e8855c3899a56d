# The iRobot Create 3. These figures are from its documents and its simulator, not from a robot.
/**:
  ros__parameters:
    robot:
      base: create3
      radius: 0.164
      axle: 0.233
      wheel_speed: 0.306  # unless safety_override is full
      speed: 0.28  # which leaves the wheels something to steer with
    safety:
      back_off: 0.0  # its own reflexes back off, and it refuses to reverse much farther
