"""How a bag is played to the live nodes without touching a real robot."""

import os
from pathlib import Path

from slap_planner.bags.reader import Bag
from slap_planner.bags.topics import choose_topics
from slap_planner.errors import InputError
from slap_planner.messages.camera import names_rectified
from slap_planner.messages.detections import DETECTORS
from slap_planner.messages.tf_odometry import TF

# Under these names nothing that a replay publishes can drive a robot, or upset its clock or TF.
REMAPPINGS = tuple((f"/{name}", name) for name in ("clock", "tf", "tf_static", "diagnostics"))
PLANNED_COMMANDS, RECORDED_COMMANDS = "unsent_cmd_vel", "recorded_cmd_vel"
_BY_TYPE = {TF: "tf", **DETECTORS}  # the nodes take these under their own names
_START_UP = 5.0  # s that the nodes get before the first message


def played_topics(path: Path) -> dict[str, str]:
    """The bag's topics that are the stack's inputs, each with the name that it is played as."""
    with Bag(path) as bag:
        chosen = choose_topics(bag, (), calibrated=False)
        names = {topic.name for topic in bag.topics}
    played = {}
    for role, topic in chosen.items():
        compressed = topic.kind.endswith("CompressedImage")
        name = _BY_TYPE.get(topic.kind, role)
        played[topic.name] = f"{name}/compressed" if compressed else name
    if "cmd_vel" in chosen:
        played[chosen["cmd_vel"].name] = RECORDED_COMMANDS
    goals = chosen["odom"].name.rpartition("/")[0] + "/goal_pose"
    others = {goals: "goal_pose", "/tf_static": "tf_static"}
    return played | {old: new for old, new in others.items() if old in names}


def frame_parameters(played: dict[str, str]) -> dict[str, str]:
    """Played as ``image_raw``, rectified frames would lose the name that says so."""
    pictures = [name for name, role in played.items() if role.startswith("image_raw")]
    return {"camera.frames": "rectified"} if any(map(names_rectified, pictures)) else {}


def require_storage(path: Path) -> None:
    """Refuse an MCAP bag, as ``slap demo`` records, where ``ros2 bag`` cannot play one."""
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    plugin = "share/ament_index/resource_index/packages/rosbag2_storage_mcap"
    is_mcap = path.suffix == ".mcap" or any(path.glob("*.mcap*"))
    if is_mcap and not any(Path(prefix, plugin).exists() for prefix in prefixes):
        raise InputError(
            f"{path} is an MCAP bag, which this ROS installation cannot play. "
            "Run: sudo apt install ros-$ROS_DISTRO-rosbag2-storage-mcap"
        )


def play_command(
    path: Path, played: dict[str, str], namespace: str, rate: str, loop: bool
) -> list[str]:
    """``ros2 bag play``, with the inputs and the clock moved into ``namespace``."""
    if namespace == "/":
        raise InputError("a replay needs a namespace, to keep clear of real robots. Name one.")
    remaps = [f"{old}:={namespace}/{new}" for old, new in (played | {"/clock": "clock"}).items()]
    options = ["--clock", "100", "--rate", rate, "--delay", str(_START_UP)] + ["--loop"] * loop
    return ["ros2", "bag", "play", str(path), *options, "--topics", *played, "--remap", *remaps]
