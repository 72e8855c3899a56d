"""Private. One module per node, message conversions and bags."""
