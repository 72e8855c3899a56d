{site: site/site.yaml, start: home, goals: [desk]}
