# What robot.launch.py gives v4l2_camera. A `camera:` section in your own settings file overrides it.
/**/camera:
  ros__parameters:
    image_size: [640, 480]
    output_encoding: mono8
    camera_frame_id: camera
    focus_automatic_continuous: false  # focusing changes the calibration
    auto_exposure: 1  # manual; 3 is automatic, which indoors blurs every turn

/**/landmark_detector:
  ros__parameters:
    ros.image_delay: 0.25
