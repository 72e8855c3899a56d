# The iRobot Creates of the UTIAS MRCLAM data set. Tuned on robots 1 to 3 of dataset 6 only.
/**:
  ros__parameters:
    robot:
      radius: 0.165
      axle: 0.258
    # Their odometry is the integrated command, so it runs ahead and misses the slowing in curves.
    localizer:
      odometry_lead: 0.23
      curve_loss: 0.9
      distance_scale: 1.04
      turn_scale: 0.94
      veer: -0.05
    motion:
      speed_noise: 0.02
      slip_noise: 0.004
      turn_noise: 0.006
      turn_noise_gain: 0.15
    # Several times the scatter of one sighting, because the errors of successive ones repeat.
    sensor:
      field_of_view: 1.1
      max_range: 8.0
      range_noise: 0.03
      range_noise_gain: 0.04
      bearing_noise: 0.05
