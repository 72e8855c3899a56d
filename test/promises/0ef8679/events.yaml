# Every key that a scenario could have. The events are out of the robot's way, but for the last.
site: site/site.yaml
start: home
goals: [desk, [2.6, 1.8, 0.0]]
params: settings.yaml
flaws: {rotation_scale: 1.05, distance_scale: 1.0, misread_rate: 0.01}
events:
  - {close: cupboard}
  - {after: 0.2, open: cupboard}
  - {put: 700, at: [0.3, 0.3], to: [0.3, 0.6], speed: 0.5}
  - {remove: 700}
  - {box: [0.4, 0.4], radius: 0.1}
  - {cliff: [0.4, 2.2], radius: 0.1}
  - {goal: 2, near: desk, within: 0.5, carry: [1.8, 1.7, 0.0], lifted_for: 0.5}
