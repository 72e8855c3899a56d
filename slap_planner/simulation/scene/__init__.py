"""What the true world looks like in three dimensions. Nothing of it is needed on a robot."""
