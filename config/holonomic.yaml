# The robot of the SLAP paper's simulation: a holonomic disc, 1 m wide, that sees all round.
# Noise, cost weights and the node ball are those of the authors' set-up files.
/**:
  ros__parameters:
    robot:
      model: holonomic
      radius: 0.5
      light_bumper: false
      speed: 0.5
      wheel_speed: 0.5
      turn_rate: 0.6
      acceleration: 100.0  # the paper's robot has no ramps
      turn_acceleration: 100.0
    motion:
      speed_noise: 0.02
      speed_noise_gain: 0.01
      turn_noise: 0.008
      turn_noise_gain: 0.005
      veer_noise_gain: 0.0
    sensor:
      field_of_view: 6.2832
      min_range: 0.01
      max_range: 3.0
      exposure: 0.0
      marker_sigma: 0.0
      max_incidence: 3.1416
      range_noise: 0.04
      range_noise_gain: 0.1
      range_noise_incidence: 0.01
      bearing_noise: 0.017453
      bearing_noise_gain: 0.01
      bearing_noise_incidence: 0.02
    localizer:
      learn_odometry: false  # it has no systematic errors
      learn_camera: false
      learn_noise: false
    cost:
      uncertainty: 0.9999
      effort: 0.0
      time: 0.0001
    roadmap:
      nodes: 500
      node_tolerance: 0.00675
    planner:
      radius: 6.0
