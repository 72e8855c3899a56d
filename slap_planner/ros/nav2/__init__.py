"""Nav2's names, for programs that were written for Nav2."""
