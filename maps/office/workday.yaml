# The robot leaves its dock for a round, runs low on the way, recharges, finishes, and docks again.
site: site_workday.yaml
start: dock
goals: [round, dock]
flaws: typical
battery: {charge: 0.2, charge_time: 60}
events:
  - {cliff: [4.8, 0.25], radius: 0.3}
  - {goal: 3, pause: 5}
