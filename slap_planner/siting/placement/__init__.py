"""``slap place``: where markers should hang."""
