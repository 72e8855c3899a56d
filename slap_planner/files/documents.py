"""YAML documents."""

from pathlib import Path
from typing import Any

import yaml

from slap_planner.errors import InputError


def read_yaml(path: Path) -> Any:
    """The one document in a YAML file."""
    try:
        return yaml.safe_load(path.read_bytes())
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{path}: {error}") from error
