# What robot.launch.py gives usb_cam. A `camera:` section in your own settings file overrides it.
/**/camera:
  ros__parameters:
    image_width: 640
    image_height: 480
    framerate: 30.0  # no less than the camera's own rate, or frames wait in a queue
    pixel_format: yuyv2rgb  # which image_transport can compress
    frame_id: camera
    brightness: -1  # leave it to the camera
    autofocus: false  # focusing changes the calibration
    focus: -1  # the camera's default
    autoexposure: false  # indoors it would be long enough to blur every turn

# usb_cam 0.8.1 stamps its frames early, by up to a second.
/**/landmark_detector:
  ros__parameters:
    ros.image_delay: 0.15
