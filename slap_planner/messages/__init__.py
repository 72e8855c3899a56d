"""What ROS messages say and when they were measured, alike for live topics and for bags."""
