"""``slap survey``: where markers do hang, measured from a drive."""
