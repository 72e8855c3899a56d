"""What a command tells its user."""

import sys
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Report:
    """A command's result, which alone goes to standard output."""

    data: dict[str, Any]  # printed with --json
    text: str  # printed otherwise
    status: int = 0


def tell(message: str) -> None:
    """Show progress or a warning, on standard error."""
    print(message, file=sys.stderr, flush=True)
