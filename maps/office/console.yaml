# The robot stands in the lobby, and waits for what you ask of it in the console.
site: site_workday.yaml
start: lobby
goals: [desk]
flaws: typical
