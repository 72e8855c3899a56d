# The noise that the paper gives for its iRobot Create, which had no light bumper.
/**:
  ros__parameters:
    robot.light_bumper: false
    vision.enabled: false
    motion:
      speed_noise: 0.01
      speed_noise_gain: 0.03
      turn_noise: 0.001
      turn_noise_gain: 0.03
    sensor:
      range_noise: 0.05
      range_noise_gain: 0.1
      range_noise_incidence: 0.01
      bearing_noise: 0.0349
      bearing_noise_gain: 0.001
      bearing_noise_incidence: 0.01
