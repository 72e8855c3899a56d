# What robot.launch.py gives v4l2_camera. A `camera:` section in your own settings file overrides it.
/**/camera:
  ros__parameters:
    image_size: [640, 480]
    time_per_frame: [1, 10]
    output_encoding: mono8
    camera_frame_id: camera

/**/landmark_detector:
  ros__parameters:
    ros.image_delay: 0.25
