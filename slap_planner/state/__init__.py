"""What a robot saves between runs: its calibration, its pose, its obstacles and any hold."""
