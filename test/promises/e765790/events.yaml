# Every key that this release added to scenarios.
site: room/site.yaml
start: home
goals: [round, dock]
battery: {charge: 0.9, runtime: 5000, charge_time: 60}
flaws: {level: typical, camera_yaw: 0.01, camera_pitch: 0.0, camera_ahead: 0.0, camera_left: 0.0,
  focal_scale: 1.0, frame_delay: 0.05, delay_jitter: 0.0, exposure: 0.01, rolling_shutter: 0.01,
  soft_focus: 0.5, dropout_rate: 0.01, marker_scale: 1.0, marker_scatter: 0.01, missing_markers: 0.0,
  veer: 0.0, carpet_drift: 0.0, wheel_lag: 0.1, dead_band: 0.01, dock_miss_rate: 0.0}
events:
  - {pause: 1}
  - {after: 1.5, drive: [0.1, 0.0], for: 0.5}
  - {knock: 0.005}
  - {move: 43, by: [0.0, 0.01]}
  - {shove: [0.01, 0.0, 0.0]}
