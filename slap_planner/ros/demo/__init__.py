"""``slap demo``: sending goals to the real nodes, and watching what happens."""
