/**:
  ros__parameters:
    camera.mount: [0, 0, 0.25, 0, 0, 0]
    robot:
      speed: 0.25
camera:
  ros__parameters:
    framerate: 15.0
