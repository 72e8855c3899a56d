"""Which of a bag's topics plays each of the stack's inputs."""

from collections.abc import Sequence

from slap_planner.bags.reader import Bag, Topic
from slap_planner.errors import InputError, suggest
from slap_planner.messages import wire
from slap_planner.messages.detections import CORNERS, DETECTORS
from slap_planner.messages.tf_odometry import TF, is_odometry
from slap_planner.perception.images import is_depth

_KINDS = {
    "odom": ("nav_msgs/msg/Odometry", TF),
    "image_raw": ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"),
    "camera_info": ("sensor_msgs/msg/CameraInfo",),
    "detections": tuple(DETECTORS),
    "sightings": ("sensor_msgs/msg/PointCloud2",),
    "ground_outline": ("geometry_msgs/msg/PolygonStamped",),
    "features": ("sensor_msgs/msg/PointCloud2",),
    "initialpose": ("geometry_msgs/msg/PoseWithCovarianceStamped",),
    "wheeldrop": ("std_msgs/msg/Empty",),
    "cmd_vel": ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"),
    "scan": ("sensor_msgs/msg/LaserScan",),
    "bumper": ("create_msgs/msg/Bumper",),
    "cliff": ("create_msgs/msg/Cliff",),
}
_SOURCES = ("image_raw", "sightings", "detections")  # the first that the bag has is used
_SEEN = ("ground_outline", "features")  # what vision has made of frames
_BY_NAME_ONLY = ("initialpose", "wheeldrop", "cmd_vel", *_SEEN)  # their types are common


def choose_topics(bag: Bag, remaps: Sequence[str], calibrated: bool) -> dict[str, Topic]:
    """The topic for each input that the bag has. ``remaps`` are ``input:=topic``.

    Frames are preferred to recorded sightings, so that changed camera settings take effect.
    ``calibrated`` says that frames can be used without ``camera_info``.
    """
    chosen = dict(_remapped(bag, text) for text in remaps)
    if not _choose(bag, "odom", chosen):
        raise InputError(
            f"{bag.path} has no nav_msgs/Odometry, nor a transform from odom to the base. Record "
            f"'odom' too. {contents(bag)}"
        )
    for role in (*_BY_NAME_ONLY, "scan", "bumper", "cliff"):
        _choose(bag, role, chosen)
    sources = [*(role for role in _SOURCES[::-1] if role in chosen), *_SOURCES]
    source = next((role for role in sources if _usable(bag, role, chosen, calibrated)), "")
    if not source and (_candidates(bag, "image_raw") or _candidates(bag, "detections")):
        raise InputError(
            f"{bag.path} has frames but no sensor_msgs/CameraInfo. Give the camera's calibration "
            "file with --camera."
        )
    needed = source and not calibrated and _needs_lens(chosen[source])
    unused = {*_SOURCES, "camera_info"} - {source, "camera_info" if needed else ""}
    unused |= set(_SEEN) if source == "image_raw" else set()
    return {role: topic for role, topic in chosen.items() if role not in unused}


def contents(bag: Bag) -> str:
    """A sentence that lists the bag's topics."""
    listed = ", ".join(f"{topic.name!r} ({topic.kind!r})" for topic in bag.topics[:40])
    return f"It holds {listed or 'no messages'}."


def _usable(bag: Bag, source: str, chosen: dict[str, Topic], calibrated: bool) -> bool:
    lensless = not (calibrated or _candidates(bag, "camera_info"))
    if (lensless and source == "image_raw") or not _choose(bag, source, chosen):
        return False
    return calibrated or not _needs_lens(chosen[source]) or _choose(bag, "camera_info", chosen)


def _needs_lens(topic: Topic) -> bool:
    return topic.kind in (*_KINDS["image_raw"], CORNERS)


def _remapped(bag: Bag, text: str) -> tuple[str, Topic]:
    role, separator, name = text.partition(":=")
    if not separator or role not in _KINDS:
        raise InputError(f"--remap {text}: write INPUT:=TOPIC. {suggest(role, _KINDS)}")
    fitting = {topic.name: topic for topic in bag.topics if topic.kind in _KINDS[role]}
    topic = fitting.get(name) or fitting.get("/" + name)
    if topic is None:
        raise InputError(
            f"{bag.path} has no {' or '.join(_KINDS[role])} on {name!r}. {suggest(name, fitting)}"
        )
    return role, topic


def _choose(bag: Bag, role: str, chosen: dict[str, Topic]) -> bool:
    """Fill in ``role``: the nearest to the other topics in namespace, then by its usual name."""
    if role in chosen:
        return True
    found = _candidates(bag, role)
    partner = chosen.get("image_raw" if role == "camera_info" else "odom")
    if partner is not None:
        # Another robot's topics are those nearer to its odometry than to ours.
        rivals = _candidates(bag, "odom") if role != "camera_info" else []
        found = [t for t in found if all(_shared(t, r) <= _shared(t, partner) for r in rivals)]
        nearest = max((_shared(topic, partner) for topic in found), default=0)
        found = [topic for topic in found if _shared(topic, partner) == nearest]
    found = [topic for topic in found if _is_named(topic, role)] or found
    if len(found) > 1:
        flags = "".join(f"\n  --remap {role}:={ascii(topic.name)[1:-1]}" for topic in found)
        raise InputError(f"{bag.path}: several topics could be {role!r}. Add one of:{flags}")
    if found:
        chosen[role] = found[0]
    return bool(found)


def _candidates(bag: Bag, role: str) -> list[Topic]:
    found = [topic for topic in bag.topics if topic.kind in _KINDS[role]]
    if role == "features":
        found = [each for each in found if wire.holds_features(bag.first(each))]
    if role in _BY_NAME_ONLY:
        return [topic for topic in found if _is_named(topic, role)]
    if role == "sightings":
        return [topic for topic in found if _is_named(topic, role) or _has_sightings(bag, topic)]
    if role == "odom":
        direct = [topic for topic in found if topic.kind != TF]
        return direct or [topic for topic in found if _has_odometry(bag, topic)]
    if role == "image_raw":
        found = [topic for topic in found if not _shows_depth(bag, topic)] or found
    names = {topic.name for topic in found}  # one camera may be there both raw and compressed
    return [
        topic
        for topic in found
        if topic.name.removesuffix("/compressed") not in names - {topic.name}
    ]


def _has_sightings(bag: Bag, topic: Topic) -> bool:
    return (first := bag.first(topic)) is not None and wire.holds_sightings(first)


def _has_odometry(bag: Bag, topic: Topic) -> bool:
    links = (link for _, _, message in bag.messages([topic]) for link in message.transforms)
    return not topic.name.endswith("_static") and any(map(is_odometry, links))


def _shows_depth(bag: Bag, topic: Topic) -> bool:
    first = bag.first(topic)
    return is_depth(getattr(first, "encoding", getattr(first, "format", "")))


def _is_named(topic: Topic, role: str) -> bool:
    return topic.name.removesuffix("/compressed").rsplit("/", 1)[-1] == role


def _shared(topic: Topic, other: Topic) -> int:
    """How many leading namespaces two topics have in common."""
    ours, theirs = (each.name.strip("/").split("/")[:-1] for each in (topic, other))
    return next(
        (index for index, (a, b) in enumerate(zip(ours, theirs, strict=False)) if a != b),
        min(len(ours), len(theirs)),
    )
