"""From camera frames to marker sightings."""
