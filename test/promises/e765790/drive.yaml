{site: site/site.yaml, params: site/calibration.yaml, start: start, goals: [[1.0, 1.0, 1.57]]}
