"""Tables of numbers, as spreadsheets save them."""

import csv
import difflib
import io
import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from slap_planner.errors import InputError
from slap_planner.files.text import NUMBER, shown

_MAX_TITLE_LINES = 50  # above the header
_DELIMITERS = ",;\t| "
_HEADING = re.compile(r"([a-z]+)(?:[\s_/]*[(\[]\s*(.*?)\s*[)\]]|[\s_/]+(?:in )?(\S+))?")
_FOREIGN_UNITS = ("in", "inch", "inches", "ft", "feet", "px", "pixels", "cells", "km", "grad")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #REF!
_NO_VALUE = ("", "nan", "na", "n/a", "none", "null", "-")


@dataclass(frozen=True)
class Column:
    """A column of numbers, found by its heading."""

    name: str
    required: bool = False
    whole: bool = False
    units: Mapping[str, float] = field(default_factory=dict)  # that a heading may add, to SI
    mistaken_for: Sequence[str] = ()  # headings that must not be passed over in its absence


Row = tuple[str, dict[str, float]]  # the file and line, and the value in each filled column


def read_table(text: str, path: Path, columns: Sequence[Column], max_rows: int) -> list[Row]:
    """The rows below the header. Other columns, titles, blank rows and # comments are skipped."""
    text = text.rstrip("\n" + _DELIMITERS)  # a sheet's million blank rows
    too_long = InputError(f"{path} is over the limit of {max_rows:,} rows. Split the site.")
    if text.count("\n") > 2 * max_rows + _MAX_TITLE_LINES:
        raise too_long
    lines = text.split("\n")
    start, delimiter, headings = _find_header(lines, columns, path)
    layout = _layout(headings, columns, f"{path}, line {start + 1}")
    records = list(itertools.islice(_records(lines, start + 1, delimiter, path), max_rows + 1))
    if len(records) > max_rows:
        raise too_long
    numbers = [cells[i] for _, cells in records for _, i, _ in layout if i < len(cells)]
    marks = {mark for mark in ".," for text in numbers if mark in text and not _grouped(text)}
    if not marks:  # each number could be either, so the delimiter decides
        marks = {"."} if delimiter == "," or not any("," in text for text in numbers) else {","}
    width = max(index for index, heading in enumerate(headings) if heading) + 1
    rows = []
    for place, cells in records:
        if cells[: len(headings)] == headings:
            continue  # two tables, one after the other
        if delimiter in ", " and any(map(NUMBER.fullmatch, cells[width:])):
            raise InputError(
                f"{place} has more values than the header has names. Name every column, and "
                "write decimal points, or put semicolons between values with decimal commas."
            )
        rows.append((place, _values(cells, layout, marks, place)))
    return rows


def _find_header(
    lines: list[str], columns: Sequence[Column], path: Path
) -> tuple[int, str, list[str]]:
    required = [column.name for column in columns if column.required]
    # NumPy writes its header as a comment, but a comment may also describe the real header.
    for index, line in sorted(enumerate(lines[:_MAX_TITLE_LINES]), key=lambda at: "#" in at[1][:1]):
        for delimiter in _DELIMITERS:
            cells: list[str] = next(_reader(line[:10_000].lstrip("# "), delimiter), [])
            headings = [cell.strip() for cell in cells]
            if {_split(h)[0] for h in headings}.issuperset(required):
                return index, delimiter, headings
    optional = ", ".join(column.name for column in columns if not column.required)
    raise InputError(
        f"{path} has no header. Start it with the line {','.join(required)!r}, "
        f"and add any of {optional}."
    )


def _layout(
    headings: list[str], columns: Sequence[Column], place: str
) -> list[tuple[Column, int, float]]:
    """Each column that is present, with its index and its factor to SI units."""
    layout = []
    parts = [_split(heading) for heading in headings]
    for column in columns:
        named = [(i, unit) for i, (name, unit) in enumerate(parts) if name == column.name]
        found = [(i, unit) for i, unit in named if not unit or unit in column.units]
        if len(found) > 1:
            raise InputError(f"{place}: two columns are named {column.name!r}. Keep one.")
        if found:
            layout.append((column, found[0][0], column.units.get(found[0][1], 1.0)))
            continue
        for heading, (name, unit) in zip(headings, parts, strict=True):
            misspelt = difflib.get_close_matches(name, [column.name], cutoff=0.66)
            if name == column.name and (column.required or unit in _FOREIGN_UNITS):
                units = f" Its units may be {', '.join(column.units)}." if column.units else ""
                raise InputError(f"{place}: name {shown(heading)} just {column.name!r}.{units}")
            if name in column.mistaken_for or (misspelt and len(column.name) > 1):
                raise InputError(
                    f"{place}: the column {shown(heading)} would be ignored. Name it "
                    f"{column.name!r} if that is what it holds, or else remove it."
                )
    return layout


def _split(heading: str) -> tuple[str, str]:
    """The name and the unit in a heading such as ``Yaw (deg)`` or ``x_mm``."""
    parts = _HEADING.fullmatch(heading.lower().strip("'"))
    return (parts[1], parts[2] or parts[3] or "") if parts else (heading.lower(), "")


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _records(
    lines: list[str], start: int, delimiter: str, path: Path
) -> Iterator[tuple[str, list[str]]]:
    body = ("" if _COMMENT.match(line) else line for line in lines[start:])
    reader = _reader("\n".join(body), delimiter)
    line = start + 1
    try:
        for cells in reader:
            if any(cell.count("\n") and cell.count(delimiter) > 2 for cell in cells):
                raise csv.Error("a quote swallows the rows below")
            if any(cell.strip() for cell in cells):
                yield f"{path}, line {line}", [cell.strip() for cell in cells]
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Close or remove the quote.") from error


def _values(
    cells: list[str], layout: list[tuple[Column, int, float]], marks: set[str], place: str
) -> dict[str, float]:
    values = {}
    for column, index, factor in layout:
        text = cells[index].strip("'") if index < len(cells) else ""
        if text.lower() in _NO_VALUE and not column.required:
            continue
        start = f"{place}: {column.name} is {shown(text)}"
        pointed = text.replace(",", ".")
        if not NUMBER.fullmatch(pointed) or not math.isfinite(number := float(pointed)):
            raise InputError(f"{start}. Give a number, with no unit and no thousands separator.")
        if _grouped(text) and (column.whole or marks != {text[-4]}):
            raise InputError(
                f"{start}, which may hold a thousands separator. "
                "Remove those, and use one decimal mark throughout."
            )
        if column.whole and not number.is_integer():
            raise InputError(f"{start}. Give a whole number.")
        values[column.name] = number * factor
    return values


def _grouped(text: str) -> bool:
    return _THOUSANDS.fullmatch(text) is not None
