"""The errors that users are meant to read."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Bad input. The message names the file, the place and the cure; commands exit 2."""


class NoStackError(Exception):
    """The stack that a command is for is not running. The message has the cure; commands exit 1."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them when none is near."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(word, choices, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    if not choices:
        return "There are none to choose from."
    more = ", ..." if len(choices) > 20 else "."
    return "Choose from " + ", ".join(map(repr, choices[:20])) + more
