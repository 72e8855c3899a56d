"""The five nodes, and a simulated Create. Each converts messages for one plain object."""
