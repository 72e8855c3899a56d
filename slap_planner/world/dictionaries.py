"""The marker dictionaries that every supported OpenCV has, known without loading it."""

from typing import Any

from slap_planner.errors import InputError, suggest
from slap_planner.files.text import shown

# How many ids each has.
ID_COUNTS = {
    **{f"DICT_{n}X{n}_{count}": count for n in (4, 5, 6, 7) for count in (50, 100, 250, 1000)},
    "DICT_ARUCO_ORIGINAL": 1024,
    "DICT_APRILTAG_16H5": 30,
    "DICT_APRILTAG_25H9": 35,
    "DICT_APRILTAG_36H10": 2320,
    "DICT_APRILTAG_36H11": 587,
}


def checked_dictionary(value: Any, place: str) -> str:
    """OpenCV's name for a dictionary. Case and the ``DICT_`` prefix do not matter."""
    name = "DICT_" + str(value).strip().upper().removeprefix("DICT_")
    if name not in ID_COUNTS:
        raise InputError(f"{place}: unknown dictionary {shown(value)}. {suggest(name, ID_COUNTS)}")
    return name
