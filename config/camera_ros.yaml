# What robot.launch.py gives camera_ros. A `camera:` section in your own settings file overrides it.
/**/camera:
  ros__parameters:
    width: 640
    height: 480
    format: RGB888
    frame_id: camera
    ExposureTime: 10000  # µs, which turns the automatic exposure off; that would blur every turn
    FrameDurationLimits: [66667, 66667]  # µs: 15 frames a second

/**/landmark_detector:
  ros__parameters:
    ros.image_delay: 0.25
