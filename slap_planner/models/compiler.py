"""Numba, imported so that the developer's tools on a computer cannot break it."""

import importlib
import sys
from types import ModuleType

# Numba imports these where they are installed, whatever their version. The planner needs none,
# and Ubuntu 24.04's coverage, which comes with colcon, is too old for it.
_EXTRAS = ("coverage",)


def import_numba() -> ModuleType:
    """Import Numba as if its optional companions were not installed."""
    present = {name: sys.modules[name] for name in _EXTRAS if name in sys.modules}
    sys.modules.update(dict.fromkeys(_EXTRAS))  # type: ignore[arg-type]  # None fails an import
    try:
        return importlib.import_module("numba")
    finally:
        for name in _EXTRAS:
            del sys.modules[name]
        sys.modules.update(present)
