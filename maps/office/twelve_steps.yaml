# The SLAP paper's long experiment, with its step numbers.
site: site_marked.yaml
params: twelve_steps_params.yaml
start: hall
goals: [desk, reception, desk]
events:
  # 1-3: through the back door, and carried out again.
  - {near: [11.6, 2.9], within: 0.7, carry: [8.5, 0.9, 2.0]}
  # 4: the back door has closed meanwhile.
  - {close: back}
  # 5: round by the front, past a bin, someone walking and someone standing.
  - {put: 600, at: [5.5, 0.75]}
  - {put: 701, at: [1.35, 4.0]}
  - {near: [4.2, 1.0], within: 0.9, put: 700, at: [2.2, 1.5], to: [0.35, 0.35]}
  # 6-7: the inner door closes on the way to the second goal.
  - {goal: 2, close: inner}
  - {open: back}
  - {remove: 700}
  - {remove: 701}
  # 8: carried far off.
  - {near: [11.6, 2.9], within: 0.7, carry: [3.0, 1.0, -1.0], lifted_for: 20}
  # 9: someone stands in the front door.
  - {goal: 3, put: 700, at: [2.1, 6.75]}
  - {open: inner}
  # 10-12: carried off again; the person has gone and is forgotten.
  - {near: [8.0, 0.9], carry: [0.9, 3.5, 3.0], lifted_for: 20}
  - {remove: 700}
