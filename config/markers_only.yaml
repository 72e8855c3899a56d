# For a camera that shows no floor, as in a simulation with no scene.
/**:
  ros__parameters:
    vision.enabled: false
