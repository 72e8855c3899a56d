"""Functions of the user's own, which a setting names as ``FILE.py:FUNCTION``."""

import hashlib
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from slap_planner.errors import InputError, suggest


@dataclass(frozen=True)
class Plugin:
    """One such function. Whatever it raises becomes an InputError that names the line."""

    setting: str
    path: Path
    function: Callable[..., Any]
    digest: str  # of its file

    def __call__(self, argument: Any) -> Any:
        try:
            return self.function(argument)
        except Exception as error:
            raise _failure(self.setting, self.path, error, f" for {argument}") from error

    def refusal(self, text: str) -> InputError:
        """An error about what it does. ``text`` follows its name."""
        return InputError(f"{self.setting}: {self.path}:{self.function.__name__} {text}")


@cache
def load_plugin(setting: str, reference: str) -> Plugin:
    """Like an import, it runs the file once in each process, so all users get the same code."""
    file, _, name = reference.rpartition(":")
    if not (file and name.isidentifier()):
        raise InputError(f"{setting} is {reference!r}. Write FILE.py:FUNCTION.")
    path = Path(file)
    try:
        source = path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{setting}: {path} cannot be read ({reason}). Check its path.") from error
    digest = hashlib.sha256(source).hexdigest()
    module = ModuleType(f"slap_plugin_{digest[:12]}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise _failure(setting, path, error) from error
    if not callable(function := getattr(module, name, None)):
        functions = [key for key, value in vars(module).items() if callable(value)]
        raise InputError(f"{setting}: {path} has no function {name!r}. {suggest(name, functions)}")
    return Plugin(setting, path, function, digest)


def _failure(setting: str, path: Path, error: BaseException, case: str = "") -> InputError:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    place = f"{path}, line {lines[-1]}," if lines else str(path)
    return InputError(f"{setting}: {place} fails{case}: {type(error).__name__}: {error}")
