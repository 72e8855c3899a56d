"""From odometry and sightings to a belief."""
