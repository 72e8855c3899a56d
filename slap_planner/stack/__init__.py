"""The objects inside the nodes, and their wiring. The simulator and replay run the same ones."""
