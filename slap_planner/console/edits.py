"""The changes that the page may ask for, each to one entry as its user saw it.

An edit is ``{section, id, name, value}``. ``id`` is that of the entry which it replaces, if any,
and a ``value`` of None removes that. A stroke is ``{section: "paint", name, value}``.

An id is a digest of all that an entry says. So an edit finds its entry wherever that has moved in
the file, and finds none if somebody else has changed it.
"""

import copy
import hashlib
import json
from collections import Counter
from contextlib import suppress
from typing import Any

from slap_planner.console.robot import Json
from slap_planner.errors import InputError
from slap_planner.files.documents import checked_mapping, checked_name
from slap_planner.world.site import DOCK

_NAMED = ("places", "routes")
_FIELDS = {  # that a page may set. None names a file
    "zones": ("name", "kind", "speed", "polygon"),
    "schedules": ("route", "cron"),
    "doors": ("name", "from", "to", "markers"),
}
_GONE = "That entry has been changed or removed since, here or elsewhere."


def entry_ids(document: Json) -> dict[str, list[str]]:
    """By section, in the file's order."""
    return {section: _ids(document, section) for section in (*_NAMED, *_FIELDS, DOCK)}


def applied(document: Json, edit: Json) -> Json:
    """A copy of ``document`` with one edit made. To add what is there already changes nothing."""
    document, section, value = copy.deepcopy(document), edit["section"], edit.get("value")
    if section not in (*_NAMED, *_FIELDS, DOCK):
        raise InputError("That cannot be edited here.")
    ids = _ids(document, section)
    if "id" in edit and edit["id"] not in ids:
        raise InputError(_GONE)
    index = ids.index(edit["id"]) if "id" in edit else None
    if section in _NAMED:
        entries: Any = _with_named(document, section, index, edit.get("name"), value)
    elif section in _FIELDS:
        entries = _with_listed(document.get(section) or [], section, index, value)
    elif index is None and document.get(DOCK) not in (None, value):
        raise InputError("A dock has been set since, here or elsewhere.")
    else:
        entries = value
    return {k: v for k, v in (document | {section: entries}).items() if v or k != section}


def _ids(document: Json, section: str) -> list[str]:
    given = document.get(section) or []
    entries = given.items() if isinstance(given, dict) else given
    ids, counts = [], Counter[str]()
    for entry in [given] if section == DOCK and given else entries:
        digest = hashlib.sha256(json.dumps(entry, sort_keys=True).encode()).hexdigest()[:12]
        counts[digest] += 1  # two zones may be alike
        ids.append(f"{digest}-{counts[digest]}")
    return ids


def _with_named(document: Json, section: str, index: int | None, name: Any, value: Any) -> Json:
    """What is renamed is renamed in ``document``'s routes and schedules too."""
    items = list((document.get(section) or {}).items())
    old = None if index is None else items[index][0].strip()
    new = checked_name(old if name is None else name, "The name")
    if index is None and (new, value) in items:
        return dict(items)
    if new != old and new in (key.strip() for key, _ in items):
        raise InputError(f"The name {new!r} is taken.")
    if new != old and new == DOCK:
        raise InputError(f"The name {DOCK!r} is the dock's. Choose another.")
    if index is None:
        items.append((new, value))
    else:
        items[index] = (items[index][0] if new == old else new, value)
    if old is not None and new != old:
        _rename(document, old, new)
    return {key: item for key, item in items if item is not None}


def _rename(document: Json, old: str, new: str) -> None:
    names: list[tuple[Any, Any]] = [(each, "route") for each in document.get("schedules") or []]
    for stops in (
        each for each in (document.get("routes") or {}).values() if isinstance(each, list)
    ):
        names += [(s, "place") if isinstance(s, dict) else (stops, k) for k, s in enumerate(stops)]
    for holder, key in names:
        with suppress(LookupError, TypeError):  # the site's reader tells of such an entry
            if str(holder[key]).strip() == old:
                holder[key] = new


def _with_listed(entries: list[Json], section: str, index: int | None, value: Any) -> list[Json]:
    if value is None:
        return [entry for number, entry in enumerate(entries) if number != index]
    checked_mapping(value, section, (), _FIELDS[section])
    merged = value if index is None else entries[index] | value
    entry = {key: item for key, item in merged.items() if item not in (None, "")}
    if index is None:
        return entries if entry in entries else [*entries, entry]
    return [*entries[:index], entry, *entries[index + 1 :]]
