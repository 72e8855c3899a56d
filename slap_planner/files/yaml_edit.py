"""Changing values in a YAML file's text, and nothing else: comments and layout stay.

The comments beside an entry, within it and just above it are its own, and go when it goes.
ruamel.yaml gives those above to the entry before, and so would move them onto the wrong one.
"""

import difflib
import json
import re
from collections.abc import Iterator
from itertools import pairwise, zip_longest
from typing import Any, NamedTuple

import yaml

from slap_planner.errors import InputError
from slap_planner.files.text import is_plain
from slap_planner.files.yaml_values import parse_yaml

_INDENT = "  "


class _Splice(NamedTuple):
    start: int
    end: int
    text: str


def edited(text: str, new: dict[str, Any]) -> str:
    """``text``, whose document is a mapping, changed to say ``new``.

    Where aliases or braces leave nothing to splice, it is written afresh under all its comments.
    """
    source = _Source(text)
    old, root = parse_yaml(text, ""), yaml.compose(source.masked, yaml.SafeLoader)
    if _is_block(root):
        spliced = text
        for start, end, part in sorted(source.splices(root, old, new), key=lambda s: s[:2])[::-1]:
            spliced = spliced[:start] + part + spliced[end:]
        try:
            if parse_yaml(spliced, "") == new:
                return spliced
        except InputError:
            pass
    lines = [*source.comments(0, len(text)), *(_entry(item, "", True) for item in new.items())]
    return "\n".join([*lines, ""])


class _Source:
    def __init__(self, text: str) -> None:
        self._text = text
        # PyYAML refuses a tab before a comment, and some letters within one. We take both.
        masked = re.sub(r"(?m)^[ \t]+(?=#)|\t(?=[ \t]*(#|$))", lambda m: " " * len(m[0]), text)
        self.masked = re.sub("[\x7f-\x9f\u2028\u2029\ufffe\uffff]", "?", masked)
        marks = [(token.start_mark, token.end_mark) for token in yaml.scan(self.masked)]
        spans = [(start.index, end.index) for start, end in marks if start and end]
        self._comments = [
            found
            for (_, start), (end, _) in pairwise(spans)
            for found in re.compile("#.*").finditer(text, start, end)
        ]

    def comments(self, start: int, end: int) -> list[str]:
        return [each[0] for each in self._comments if start <= each.start() < end]

    def splices(self, node: Any, old: Any, new: Any, top: bool = True) -> Iterator[_Splice]:
        """For a collection in block style, entry by entry."""
        named = isinstance(old, dict)
        before, after = (list(c.items()) if named else [(None, v) for v in c] for c in (old, new))
        spans = [self._span(item, named) for item in node.value]
        if len(spans) != len(before):  # a merge key
            return
        indent = self._text[self._line_start(spans[0][0]) : spans[0][0]]
        ours, theirs = (
            [key if named else flow(value) for key, value in c] for c in (before, after)
        )
        matcher = difflib.SequenceMatcher(None, ours, theirs, autojunk=False)
        for _, i0, i1, j0, j1 in matcher.get_opcodes():
            for i, j in zip_longest(range(i0, i1), range(j0, j1)):
                if j is None:
                    yield self._removed(*spans[i])
                elif i is None:
                    at = self._line_end(spans[i1 - 1][1]) if i1 else self._removed(*spans[0]).start
                    line = indent + _entry(after[j], indent, top)
                    yield _Splice(at, at, f"\n{line}" if i1 else f"{line}\n")
                elif before[i] == after[j]:
                    continue
                elif top and before[i][0] == after[j][0] and _alike(node.value[i][1], after[j][1]):
                    yield from self.splices(node.value[i][1], before[i][1], after[j][1], False)
                else:
                    yield self._replaced(*spans[i], indent, _entry(after[j], indent, top))

    def _replaced(self, start: int, end: int, indent: str, entry: str) -> _Splice:
        """Comments within the entry go above it. One beside it stays."""
        kept = "".join(f"{comment}\n{indent}" for comment in self.comments(start, end))
        return _Splice(start, end, kept + entry)

    def _removed(self, start: int, end: int) -> _Splice:
        """Comments that open the file are about all of it."""
        own = above = self._line_start(start)
        while above and self._text[self._line_start(above - 1) : above].lstrip().startswith("#"):
            above = self._line_start(above - 1)
        return _Splice(above or own, min(self._line_end(end) + 1, len(self._text)), "")

    def _span(self, item: Any, named: bool) -> tuple[int, int]:
        if named:
            return item[0].start_mark.index, _end(item[1])
        return self._text.rfind("-", 0, item.start_mark.index), _end(item)

    def _line_start(self, index: int) -> int:
        return self._text.rfind("\n", 0, index) + 1

    def _line_end(self, index: int) -> int:
        return (self._text + "\n").find("\n", index)


def flow(value: Any) -> str:
    """A value on one line, as people write it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{flow(key)}: {flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(flow, value)) + "]"
    plain = isinstance(value, str) and re.fullmatch(r"[A-Za-z_][\w./-]*", value, re.ASCII)
    if plain and parse_yaml(value, "") == value:
        return str(value)
    return json.dumps(value, ensure_ascii=isinstance(value, str) and not is_plain(value))


def _entry(entry: tuple[str | None, Any], indent: str, top: bool) -> str:
    """At the top, a collection of collections gets a line for each."""
    key, value = entry
    if key is None:
        return f"- {flow(value)}"
    items = list(value.items()) if isinstance(value, dict) else []
    items += [(None, item) for item in value] if isinstance(value, list) else []
    if top and any(isinstance(item, (dict, list)) for _, item in items):
        lines = (f"\n{indent}{_INDENT}{_entry(item, '', False)}" for item in items)
        return f"{flow(key)}:{''.join(lines)}"
    return f"{flow(key)}: {flow(value)}"


def _is_block(node: Any) -> bool:
    return isinstance(node, yaml.CollectionNode) and not node.flow_style


def _alike(node: Any, value: Any) -> bool:
    kind = dict if isinstance(node, yaml.MappingNode) else list
    return _is_block(node) and isinstance(value, kind) and bool(value)


def _end(node: Any) -> int:
    """PyYAML lets a block run on to the next token, past any comments."""
    while _is_block(node):
        node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
    return int(node.end_mark.index)
