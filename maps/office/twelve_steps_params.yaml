# The whole run is shorter than the default ten minutes, so forgetting is brought forward.
/**:
  ros__parameters:
    obstacles.forget_after: 60.0
