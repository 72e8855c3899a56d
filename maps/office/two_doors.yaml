# The short way is blind, and the long way is rich in markers.
site: site.yaml
start: lobby
goals: [desk]
