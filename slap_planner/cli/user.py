"""Who is at the terminal."""

import getpass

from slap_planner.files.text import is_plain


def as_source(command: str) -> str:
    """As the queue and the journal name whoever sent a job."""
    try:
        user = getpass.getuser()[:40]
    except (KeyError, OSError):  # a container's user may have no name
        return command
    return f"{command} ({user})" if is_plain(user) else command
