"""YAML text to plain values, with none of the silent surprises of ``yaml.safe_load``.

Keys are always text. ``1e-3`` is a number, ``010`` is ten, and ``1:30`` and dates stay text. A
repeated key is an error. Values are built from the parser's events, so that the limits apply
before memory is spent.
"""

import math
import re
from collections.abc import Iterator
from typing import Any

import yaml

from slap_planner.errors import InputError
from slap_planner.files.text import NUMBER, UNDECODED, shown

MAX_DEPTH = 32  # levels; well within Python's stack
MAX_VALUES = 200_000  # an alias counts as all that it stands for

_TOO_DEEP = f"nested over the limit of {MAX_DEPTH} levels. Flatten it."
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS: dict[str, Any] = {
    **dict.fromkeys(("", "~", "null")),
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **{".nan": math.nan, ".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf},
}
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_TWO_INTEGERS = re.compile(r"[-+]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?")
_TAGS = ("str", "int", "float", "bool", "null", "seq", "map", "opencv-matrix")


def parse_yaml(text: str, source: str) -> Any:
    """The one document in ``text``, or None if it is empty. Errors start with ``source``."""
    text = re.sub(r"\A%YAML:.*", "", text)  # OpenCV's first line is not YAML
    lines = [line.rstrip() for line in text.split("\n")]
    lines = ["" if line.lstrip().startswith("#") else line for line in lines]
    try:
        documents = list(_Builder("\n".join(lines), source).documents())
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, lines, source) from error
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{source} holds a control character. Save it as plain text.") from error
    if len(documents) > 1:
        raise InputError(f"{source} holds several documents. Remove the '---' between them.")
    return documents[0] if documents else None


class _Builder:
    def __init__(self, text: str, source: str) -> None:
        self._text = text
        self._source = source
        self._events = yaml.parse(text, _LOADER)
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, its count, its height
        self._count = 0
        self._deepest = 0

    def documents(self) -> Iterator[Any]:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0)) is not None:
                yield value

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        if event.tag and event.tag.removeprefix("tag:yaml.org,2002:") not in _TAGS:
            raise self._error(event, f"the tag {shown(event.tag)} is not read. Give plain values.")
        count, deepest, self._deepest = self._count, self._deepest, depth
        self._spend(event, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(event, depth + 1)
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._count - count, self._deepest - depth)
        self._deepest = max(self._deepest, deepest)
        return value

    def _alias(self, event: Any, depth: int) -> Any:
        if event.anchor not in self._anchors:
            raise self._error(event, "this alias has no anchor above it. Put text in quotes.")
        value, count, height = self._anchors[event.anchor]
        self._spend(event, count, depth + height)
        return value

    def _scalar(self, event: Any) -> Any:
        text = self._letters(event)
        if event.style or (event.tag or "").endswith("str"):
            return text
        if _INTEGER.fullmatch(text):
            return int(text)
        return float(text) if NUMBER.fullmatch(text) else _WORDS.get(text.lower(), text)

    def _sequence(self, start: Any, depth: int) -> list[Any]:
        items = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._value(event, depth))
        if start.flow_style and all(isinstance(item, (int, float)) for item in items):
            groups = re.split(r",\s+", self._between(start, event).strip())
            pairs = len(groups) > 1 and all(group.count(",") <= 1 for group in groups)
            if pairs and (odd := next(filter(_TWO_INTEGERS.fullmatch, groups), None)):
                raise self._decimal_comma(start, odd)
        return items

    def _mapping(self, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be a name. Check the brackets and colons.")
            key, value = self._letters(event), self._value(next(self._events), depth)
            if value is None and key.isdigit() and (before := self._digits_before(event)):
                raise self._decimal_comma(event, before + key)
            if key in own:
                raise self._error(event, f"{shown(key)} is given twice. Keep one.")
            if key != "<<" or event.style:
                own[key] = value
                continue
            for other in value if isinstance(value, list) else [value]:
                if not isinstance(other, dict):
                    raise self._error(event, "'<<' merges mappings only. Give it an alias of one.")
                merged = {**other, **merged}
        return {**merged, **own}

    def _letters(self, event: Any) -> str:
        if UNDECODED in event.value:
            raise self._error(event, f"{shown(event.value)} is not UTF-8. Save the file as UTF-8.")
        return str(event.value)

    def _between(self, first: Any, last: Any) -> str:
        return self._text[first.end_mark.index : last.start_mark.index]

    def _digits_before(self, event: Any) -> str:
        end = event.start_mark.index
        found = re.search(r"-?[0-9]+,$", self._text[max(end - 20, 0) : end])
        return found[0] if found else ""

    def _spend(self, event: Any, count: int, depth: int) -> None:
        self._count += count
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._error(event, _TOO_DEEP)
        if self._count > MAX_VALUES:
            raise self._error(
                event, f"over the limit of {MAX_VALUES:,} values, aliases included. Use fewer."
            )

    def _decimal_comma(self, event: Any, number: str) -> InputError:
        return self._error(
            event,
            f"{shown(number)} looks like a decimal comma. Write {number.replace(',', '.')} for "
            "one number, or put a space after the comma for two.",
        )

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self._source}, line {event.start_mark.line + 1}: {message}")


def _syntax_error(error: yaml.MarkedYAMLError, lines: list[str], source: str) -> InputError:
    row = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    if re.match(r" *\t", lines[row]):
        return InputError(f"{source}, line {row + 1}: YAML forbids tabs here. Indent with spaces.")
    if UNDECODED in lines[row]:
        return InputError(f"{source}, line {row + 1} is not UTF-8. Save the file as UTF-8.")
    if "nesting" in str(error.problem):  # the parser looks ahead, and has a limit of its own
        return InputError(f"{source}, line {row + 1}: {_TOO_DEEP}")
    begun = error.context_mark.line if error.context_mark else row
    since = f" from line {begun + 1} on" if begun < row else ""
    return InputError(
        f"{source}, line {row + 1}: not YAML ({error.problem}). "
        f"Check the indentation, brackets, quotes and the space after each colon{since}."
    )
