"""The record of what the robot has done: trips, photos and the black box."""
