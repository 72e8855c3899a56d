"""The camera's focal length, from a recording."""

from collections.abc import Mapping
from contextlib import suppress

from slap_planner.bags.reader import Bag, Topic
from slap_planner.errors import InputError
from slap_planner.messages.camera import CameraReader


def recorded_lens(bag: Bag, topics: Mapping[str, Topic], camera: CameraReader) -> dict[str, float]:
    """The setting that ``camera`` finds in the first calibration and picture, if any."""
    if "camera_info" in topics and (info := bag.first(topics["camera_info"])):
        camera.add_info(info)
    if "image_raw" in topics and (picture := bag.first(topics["image_raw"])):
        with suppress(InputError):  # a corrupt picture is reported when the bag is played
            camera.read(picture, topics["image_raw"].name, 0.0)
    return {"camera.focal_length": camera.focal_length} if camera.focal_length else {}
