/**:
  ros__parameters:
    localizer.distance_scale: 0.9925
    localizer.turn_scale: 0.9513
    localizer.veer: -0.0020
    localizer.camera_yaw: 0.0130
    localizer.range_scale: 1.0034
    localizer.camera_delay: 0.0230
