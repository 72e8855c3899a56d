# The robot of the paper's comparison with iLQG. It hears every beacon, through the poles too.
/**:
  ros__parameters:
    robot:
      model: holonomic
      radius: 0.7
      light_bumper: false
      speed: 1.0
      wheel_speed: 1.0
      turn_rate: 0.6
      acceleration: 100.0
      turn_acceleration: 100.0
    vision.enabled: false
    motion:
      speed_noise: 0.005
      speed_noise_gain: 0.0
      turn_noise: 0.00001
      turn_noise_gain: 0.0
      veer_noise_gain: 0.0
    sensor:
      model: beacons.py:beacon
      field_of_view: 6.2832
      min_range: 0.01
      max_range: 60.0
      max_incidence: 3.1416
      occlusion: false
      exposure: 0.0
      marker_sigma: 0.0
    localizer:
      learn_odometry: false  # neither robot has errors that repeat
      learn_camera: false
      learn_noise: false
    cost:
      uncertainty: 1.0
      effort: 0.0
      time: 0.001
    roadmap:
      node_spread: 1.0  # far from the beacons, a robot at rest is still vague
    planner:
      radius: 3.0
