"""Every experiment of the SLAP paper, on worlds that are drawn after its description."""
