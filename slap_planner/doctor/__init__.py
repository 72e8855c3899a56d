"""The checks of ``slap doctor``, on what it has heard of a real robot."""
