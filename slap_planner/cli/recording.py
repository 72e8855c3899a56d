"""The arguments and the progress bar of the commands that read a bag."""

import argparse
import math
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from slap_planner.bags.lens import recorded_lens
from slap_planner.bags.mounts import recorded_mounts
from slap_planner.bags.reader import Bag
from slap_planner.bags.readings import Reading, Readings
from slap_planner.bags.topics import choose_topics, contents
from slap_planner.cli.report import tell
from slap_planner.errors import InputError
from slap_planner.messages.camera import CameraReader
from slap_planner.perception.calibration import read_calibration
from slap_planner.settings import Settings
from slap_planner.world.site import Site


def add_bag_arguments(parser: argparse.ArgumentParser, needs_site: bool = True) -> None:
    """Declare the bag, the site, the output folder and how to read the bag."""
    parser.add_argument("bag", type=Path, metavar="BAG", help="a rosbag2 folder or file")
    parser.add_argument("--site", type=Path, required=needs_site, metavar="S", help="the site file")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the results")
    parser.add_argument(
        "--remap",
        action="append",
        default=[],
        metavar="INPUT:=TOPIC",
        help="the topic for an input, such as odom:=/left/odom; by default it is found",
    )
    parser.add_argument(
        "--camera", type=Path, metavar="FILE", help="a calibration to use in place of camera_info"
    )


def with_recorded_mounts(arguments: argparse.Namespace, site: Site, settings: Settings) -> Settings:
    """``settings``, with the bag's mounts and focal length where the user has set none."""
    camera = CameraReader(site, settings, arguments.camera and read_calibration(arguments.camera))
    with Bag(arguments.bag) as bag:
        topics = choose_topics(bag, arguments.remap, arguments.camera is not None)
        found = recorded_mounts(bag, topics, site.landmarks) | recorded_lens(bag, topics, camera)
    mounted = settings.unless_given(found)
    if mounted.camera.mount != settings.camera.mount:
        tell(f"camera.mount is {list(mounted.camera.mount)}, from the bag's TF.")
    return mounted


@contextmanager
def bag_readings(
    arguments: argparse.Namespace,
    site: Site,
    settings: Settings,
    warnings: list[str],
    most_frames: float = math.inf,
    on_ground: Callable[[CameraReader], None] = lambda _: None,
) -> Iterator[Iterable[Reading]]:
    """Open the bag that the arguments name. What was wrong with it is added to ``warnings``."""
    if arguments.out.exists() and not arguments.out.is_dir():
        raise InputError(f"--out {arguments.out} is a file. Give a folder.")
    calibration = read_calibration(arguments.camera) if arguments.camera else None
    with Bag(arguments.bag) as bag:
        topics = choose_topics(bag, arguments.remap, calibration is not None)
        if not topics.keys() & {"image_raw", "sightings", "detections", "initialpose"}:
            raise InputError(
                f"{bag.path} has neither frames nor sightings. Record 'image_raw' with "
                f"'camera_info', or 'sightings'. {contents(bag)}"
            )
        tell("Reading " + ", ".join(repr(topic.name) for topic in topics.values()))
        readings = Readings(bag, topics, site, settings, calibration, most_frames, on_ground)
        with tqdm(readings, unit="msg", disable=None, leave=False) as progress:
            yield progress
        warnings += bag.warnings


def protect(inputs: Collection[Path | None], outputs: Iterable[Path]) -> None:
    """Refuse to write over an input, by whatever path or link it is reached."""
    for output in outputs:
        if output.exists() and any(path and output.samefile(path) for path in inputs):
            raise InputError(f"{output} is an input, and would be lost. Give another --out.")
