"""What a robot keeps between runs: its calibration, its last pose and its obstacles."""
