"""The marker dictionaries that are read, known without loading OpenCV."""

import difflib
import re
from typing import Any

from slap_planner.errors import InputError, suggest
from slap_planner.files.text import shown

# How many ids each has.
ID_COUNTS = {
    **{f"DICT_{n}X{n}_{count}": count for n in (4, 5, 6, 7) for count in (50, 100, 250, 1000)},
    "DICT_ARUCO_ORIGINAL": 1024,
    "DICT_ARUCO_MIP_36H12": 250,  # older versions of OpenCV lack it
    "DICT_APRILTAG_16H5": 30,
    "DICT_APRILTAG_25H9": 35,
    "DICT_APRILTAG_36H10": 2320,
    "DICT_APRILTAG_36H11": 587,
}
UNREAD_FAMILIES = (
    "Families such as tagStandard, tagCircle and STag are not read. Print markers with 'slap "
    "markers', or run a detector of that family beside the stack."
)
_FAMILY = re.compile(r"\d+H\d+|\d+X\d+")  # its bits and their Hamming distance, or its cells


def checked_dictionary(value: Any, place: str) -> str:
    """OpenCV's name for a dictionary. Case and the ``DICT_`` prefix do not matter."""
    name = "DICT_" + str(value).strip().upper().removeprefix("DICT_")
    if name in ID_COUNTS:
        return name
    # A name that only looks alike would read none of the user's markers, or misread them.
    kin = [each for each in ID_COUNTS if _FAMILY.findall(each) == _FAMILY.findall(name)]
    if kin and (_FAMILY.search(name) or difflib.get_close_matches(name, kin, cutoff=0.7)):
        meant = max(kin, key=lambda each: difflib.SequenceMatcher(None, name, each).ratio())
        raise InputError(f"{place}: unknown dictionary {shown(value)}. {suggest(meant, kin)}")
    raise InputError(
        f"{place}: the dictionary {shown(value)} is not read. These are: DICT_4X4_50 to "
        f"DICT_7X7_1000, {', '.join(name for name in ID_COUNTS if 'X' not in name)}. "
        + UNREAD_FAMILIES
    )
