/**:
  ros__parameters:
    vision.enabled: true
