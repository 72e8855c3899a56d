"""How a setting is declared and checked."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, TypeVar

from slap_planner.errors import InputError, suggest

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Spec:
    """All that is known of one setting. Its type is that of its default."""

    default: Any
    unit: str
    meaning: str
    low: float
    high: float
    choices: tuple[str, ...]
    names_function: bool  # as FILE:FUNCTION, where the file's path may be relative

    def checked(self, value: Any, place: str) -> Any:
        """``value`` in this setting's type, or an error that starts with ``place``."""
        if isinstance(self.default, tuple):
            if not isinstance(value, (list, tuple)) or len(value) != len(self.default):
                raise InputError(
                    f"{place} is {value!r}. Give {len(self.default)} numbers, "
                    f"such as {list(self.default)}."
                )
            return tuple(self._number(item, place) for item in value)
        if isinstance(self.default, bool):
            if not isinstance(value, bool):
                raise InputError(f"{place} is {value!r}. Write true or false.")
            return value
        if isinstance(self.default, str):
            if not isinstance(value, str):
                raise InputError(f"{place} is {value!r}. Give text, such as {self.default!r}.")
            if self.choices and value not in self.choices:
                raise InputError(f"{place} is {value!r}. {suggest(value, self.choices)}")
            return value
        number = self._number(value, place)
        if isinstance(self.default, int):
            if not number.is_integer():
                raise InputError(f"{place} is {value!r}. Give a whole number.")
            return int(number)
        return number

    def _number(self, value: Any, place: str) -> float:
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise InputError(f"{place} is {value!r}. Give a finite number with a decimal point.")
        if not self.low <= number <= self.high:
            unit = f" ({self.unit})" if self.unit else ""
            degrees = " It looks like degrees." if "rad" in self.unit and abs(number) > 6.3 else ""
            raise InputError(
                f"{place} is {value!r}.{degrees} "
                f"Give a value from {self.low:g} to {self.high:g}{unit}."
            )
        return number


def setting(
    default: _Value,
    unit: str,
    meaning: str,
    low: float = 0.0,
    high: float = math.inf,
    choices: tuple[str, ...] = (),
    names_function: bool = False,
) -> _Value:
    """Declare a field of a settings group."""
    spec = Spec(default, unit, meaning, low, high, choices, names_function)
    return dataclasses.field(default=default, metadata={"spec": spec})
