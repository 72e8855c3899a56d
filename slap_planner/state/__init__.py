"""What a robot saves between runs: its calibration, pose, views, obstacles and any hold."""
