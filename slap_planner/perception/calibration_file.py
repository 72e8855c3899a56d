"""The formats of calibration files, each read into the keys of camera_calibration's YAML."""

import re
import tarfile
import tempfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

from slap_planner.errors import InputError
from slap_planner.files.documents import MAX_YAML_BYTES, checked_numbers
from slap_planner.files.text import check_file, read_text, shown
from slap_planner.files.yaml_values import parse_yaml

MAX_ARCHIVE_BYTES = 4_000_000_000  # unpacked; the calibrator stores every picture that it used
_MAX_MEMBERS = 10_000  # of an archive; the calibrator saves a few hundred pictures
_ARCHIVED = ("ost.yaml", "ost.txt")  # the better first: only the YAML names the lens model
_OST_KEYS = {  # each heading, its key, and the counts of numbers that may follow it
    "width": ("image_width", (1,)),
    "height": ("image_height", (1,)),
    "camera matrix": ("camera_matrix", (9,)),
    "distortion": ("distortion_coefficients", (4, 5, 8, 12, 14)),
    "rectification": ("rectification_matrix", (9,)),
    "projection": ("projection_matrix", (12,)),
}
_OST_HEADING = re.compile(r"^[ \t]*camera[ \t]+matrix\b(?![ \t]*:)", re.MULTILINE | re.IGNORECASE)
_KALIBR_MODELS = {"radtan": "plumb_bob", "none": "plumb_bob", "equidistant": "equidistant"}
_ONE_CAMERA = "Give the file of the one camera in use, such as left.yaml."


def calibration_fields(path: Path) -> dict[str, Any]:
    """YAML, ``ost.txt``, XML or the calibrator's archive, told apart by their contents."""
    check_file(path, MAX_ARCHIVE_BYTES)
    text = _archived_text(path) if _is_archive(path) else read_text(path, MAX_YAML_BYTES)
    if text.lstrip().startswith("<"):
        return _xml_fields(text, path)
    if _OST_HEADING.search(text):
        return _ost_fields(text, path)
    document = parse_yaml(text, str(path))
    fields = document if isinstance(document, dict) else {}
    cameras = [key for key in fields if re.fullmatch(r"cam\d+", key)]
    if len(cameras) > 1:
        raise InputError(f"{path} describes {', '.join(cameras)}. Keep only the camera in use.")
    return _kalibr_fields(fields[cameras[0]], f"{path}: {cameras[0]}") if cameras else fields


def _kalibr_fields(camera: Any, place: str) -> dict[str, Any]:
    camera = camera if isinstance(camera, dict) else {}
    projection, distortion = (str(camera.get(key)) for key in ("camera_model", "distortion_model"))
    if projection != "pinhole" or distortion not in _KALIBR_MODELS:
        raise InputError(
            f"{place}: Kalibr's model {shown(f'{projection}-{distortion}')} is not read. "
            "Calibrate with --models pinhole-radtan or pinhole-equi."
        )
    fx, fy, cx, cy = checked_numbers(camera.get("intrinsics"), f"{place}: intrinsics", 4).tolist()
    width, height = checked_numbers(camera.get("resolution"), f"{place}: resolution", 2).tolist()
    given = camera.get("distortion_coeffs") if distortion != "none" else [0, 0, 0, 0]
    coefficients = checked_numbers(given, f"{place}: distortion_coeffs", 4).tolist()
    return {
        "image_width": width,
        "image_height": height,
        "camera_matrix": [fx, 0, cx, 0, fy, cy, 0, 0, 1],
        "distortion_model": _KALIBR_MODELS[distortion],
        "distortion_coefficients": [*coefficients, 0],
    }


def _is_archive(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(262)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the file's rights.") from error
    return start.startswith(b"\x1f\x8b") or start[257:] == b"ustar"  # gzip, or a bare tar


def _archived_text(path: Path) -> str:
    try:
        found = _archived_files(path)
    except (tarfile.TarError, OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"{path} is not a whole tar archive ({error}). Copy it again, or unpack it and give "
            "the calibration inside."
        ) from error
    name = next((name for name in _ARCHIVED if name in found), None)
    if name is None:
        raise InputError(f"{path} holds no ost.yaml or ost.txt. Give the calibrator's archive.")
    with tempfile.TemporaryDirectory() as folder:  # so that it is decoded as any other text is
        copy = Path(folder) / name
        copy.write_bytes(found[name])
        try:
            return read_text(copy, MAX_YAML_BYTES)
        except InputError as error:
            raise InputError(str(error).replace(str(copy), f"{path}: {name}")) from error


def _archived_files(path: Path) -> dict[str, bytes]:
    found: dict[str, bytes] = {}
    with tarfile.open(path) as archive:
        for count, member in enumerate(archive):
            if count >= _MAX_MEMBERS or member.offset_data + member.size > MAX_ARCHIVE_BYTES:
                raise InputError(f"{path} is too large. Unpack it, and give its ost.yaml.")
            name = PurePosixPath(member.name).name
            if name in found or name == "right.yaml":
                raise InputError(f"{path} describes several cameras. Unpack it. {_ONE_CAMERA}")
            if name in _ARCHIVED and member.isfile() and (file := archive.extractfile(member)):
                found[name] = file.read(MAX_YAML_BYTES + 1)
    return found


def _ost_fields(text: str, path: Path) -> dict[str, Any]:
    """Headings, each followed by its numbers, in ``[sections]`` whose names do not matter."""
    numbers: dict[str, list[str]] = {}
    current: list[str] = []
    for line in text.split("\n"):
        words = " ".join(re.split("[#;]", line)[0].lower().split())
        heading = next((each for each in _OST_KEYS if f"{words} ".startswith(f"{each} ")), "")
        if heading in numbers:
            raise InputError(f"{path} describes several cameras. {_ONE_CAMERA}")
        if heading:
            current = numbers[heading] = []
        elif words.startswith("["):
            current = []
        current += words.removeprefix(heading).split()
    fields: dict[str, Any] = {}
    for heading, values in numbers.items():
        key, counts = _OST_KEYS[heading]
        if len(values) not in counts:
            raise InputError(
                f"{path}: {heading!r} needs {' or '.join(map(str, counts))} numbers with spaces "
                f"between them, but has {shown(' '.join(values))}."
            )
        fields[key] = values[0] if counts == (1,) else values
    if len(numbers.get("distortion", ())) == 4 and any(map(_is_not_zero, numbers["distortion"])):
        raise InputError(
            f"{path}: four distortion coefficients suit two kinds of lens, and this format does "
            "not say which. Give the ost.yaml that the calibrator wrote beside it."
        )
    return fields


def _is_not_zero(number: str) -> bool:
    return bool(number.strip("+-0."))


def _xml_fields(text: str, path: Path) -> dict[str, Any]:
    if "<!DOCTYPE" in text:  # its entities could expand without limit
        raise InputError(f"{path} has a DOCTYPE, so OpenCV did not write it. Check the path.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not XML ({error}). Save it again from OpenCV.") from error
    fields: dict[str, Any] = {}
    for element in root:
        key = element.tag.lower()  # older samples write Camera_Matrix
        if key in fields:
            raise InputError(f"{path}: {shown(key)} is given twice. Keep one.")
        parts = {part.tag: _xml_text(part) for part in element}
        matrix = {**parts, "data": parts.get("data", "").split()}
        fields[key] = matrix if parts else _xml_text(element)
    return fields


def _xml_text(element: ElementTree.Element) -> str:
    return (element.text or "").strip().strip('"')
