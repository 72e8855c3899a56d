# The iRobot Create 1.
/**:
  ros__parameters:
    robot:
      base: create1
      radius: 0.165
      axle: 0.258
      light_bumper: false
    dock:
      keep_alive: 0.0  # it does not fall asleep
    localizer:
      # It reports whole degrees every 15 ms, so it can miss any turn below 1.2 rad/s.
      slowest_turn: 1.2
    motion:
      turn_noise_gain: 0.1  # a command says less about a turn than an encoder does
