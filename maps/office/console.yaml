# The robot stands in the lobby, and waits for what you ask of it in the console.
site: site_workday.yaml
start: lobby
goals: [desk]
flaws: typical
scene: {floor: wood, rugs: 2, sunlight: 2}
