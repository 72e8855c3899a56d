"""Why a picture that shows markers gives none."""

from collections.abc import Callable
from functools import cache, partial

import cv2

from slap_planner.models.geometry import Array
from slap_planner.perception.aruco import has_dictionary, marker_finder
from slap_planner.perception.likeness import looks_like
from slap_planner.perception.orientation import MIRROR_CURE
from slap_planner.world.dictionaries import ID_COUNTS

Suspicion = Callable[[Array], str]  # from a picture to the cause, if that is what it is

_SUBSETS = ("_50", "_100", "_250")  # of the dictionaries that end in _1000
_finder = cache(marker_finder)


def suspicions(dictionary: str, option: str) -> list[Suspicion]:
    """The likeliest first. Each costs one search. ``option`` is what names the dictionary."""

    def mirrored(grey: Array) -> str:
        found = _count(cv2.flip(grey, 1), dictionary)
        text = f"The picture is mirrored: flipped back, it shows {found}. {MIRROR_CURE}"
        return text if found else ""

    def inverted(grey: Array) -> str:
        text = "The markers are inverted, white on black. Print them black on white."
        return text if _count(cv2.bitwise_not(grey), dictionary) else ""

    def of_another_kind(name: str, grey: Array) -> str:
        found = _count(grey, name)
        return f"{dictionary} finds nothing, but {option} {name} finds {found}." if found else ""

    others = [name for name in ID_COUNTS if name != dictionary and not name.endswith(_SUBSETS)]
    # Those with more bits come first: one with few reads an id into almost any pattern.
    others.sort(key=lambda name: "4X4" in name or "16H5" in name)
    usable = filter(has_dictionary, others)
    return [mirrored, inverted, *(partial(of_another_kind, name) for name in usable)]


def _count(grey: Array, dictionary: str) -> int:
    ids, corners = _finder(dictionary, cornerRefinementMethod=1)(grey)
    found = zip(ids.tolist(), corners, strict=True)
    return sum(looks_like(grey, outline, dictionary, marker) for marker, outline in found)
