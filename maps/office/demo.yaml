# The back door closes in front of the robot, and on its way round it is carried off.
site: site_marked.yaml
start: hall
goals: [bench, desk]
flaws: typical
events:
  - {near: [9.5, 0.9], close: back}
  - {after: 12, near: [7.0, 0.9], carry: [0.9, 4.2, 0.4]}
