"""Roadmaps on disk: plain arrays, named by a digest of everything that went into them."""

import hashlib
import logging
import zipfile
import zlib
from pathlib import Path

import numpy as np

from slap_planner.files.paths import atomic_write, cache_folder
from slap_planner.models import calibration as cal
from slap_planner.models.belief import Belief
from slap_planner.models.sensor import SensorModel
from slap_planner.planning.custom_cost import cost_samples
from slap_planner.planning.edges import EdgeOutcome
from slap_planner.planning.noise_table import noise_table
from slap_planner.planning.roadmap import Edge, Roadmap, build_roadmap
from slap_planner.settings import Settings
from slap_planner.world.site import Site
from slap_planner.world.zones import speed_limits

_log = logging.getLogger(__name__)
_DAMAGE = (OSError, ValueError, KeyError, IndexError, EOFError, RuntimeError, zlib.error)
_KEPT = 40  # roadmaps; the least recently used are deleted


def load_roadmap(site: Site, settings: Settings, progress: bool = False) -> Roadmap:
    """The cached roadmap. It is built if its inputs have changed or its file is damaged."""
    path = roadmap_path(site, settings)
    if path.exists():
        try:
            return _read(path)
        except (*_DAMAGE, zipfile.BadZipFile) as error:
            _log.warning("%s is damaged (%s); building the roadmap again.", path, error)
    roadmap = build_roadmap(site, settings, progress)
    try:
        save_roadmap(roadmap, path)
    except OSError as error:
        _log.warning("The roadmap cannot be cached (%s). Set XDG_CACHE_HOME to a folder.", error)
    return roadmap


def roadmap_path(site: Site, settings: Settings) -> Path:
    """Where the roadmap for these inputs is cached."""
    grid, landmarks = site.floor, site.landmarks
    sensor, box = SensorModel.of(settings), grid.to_map(np.array([[0, 0], grid.cells.shape[::-1]]))
    cost_digest, costs = cost_samples(settings, np.sort(box, axis=0))
    groups = (settings.robot, settings.motion, settings.sensor, settings.cost, settings.roadmap)
    facts = (
        groups,
        cal.sizes("prior", settings).tolist(),
        settings.camera.mount,
        sensor.focal_length,
        cost_digest,
        settings.safety.stopping_time,
        grid.cells.shape,
        grid.resolution,
        grid.origin,
    )
    digest = hashlib.sha256(repr(facts).encode())
    doors = [end for door in site.doors for end in (door.start, door.end)]
    for array in (
        grid.cells,
        landmarks.positions,
        landmarks.yaws,
        landmarks.heights,
        landmarks.sizes,
        landmarks.sigmas,
        site.familiar.poses,
        site.familiar.stds,
        grid.drivable,
        grid.transparent,
        speed_limits(grid, site.zones, settings.robot.speed) if site.zones else np.empty(0),
        *doors,
        # What the user's functions return counts, since they may read other files.
        noise_table(landmarks, sensor)[0].weights,
        costs,
    ):
        digest.update(array.tobytes())
    package = Path(__file__).parents[1]
    # The code is an input too: an upgrade must not drive on edges that older code simulated.
    for source in ("models/*.py", "planning/*.py", "world/grid.py"):
        for file in sorted(package.glob(source)):
            digest.update(file.read_bytes())
    return cache_folder() / "roadmaps" / f"{digest.hexdigest()[:24]}.npz"


def save_roadmap(roadmap: Roadmap, path: Path) -> None:
    """Write ``roadmap`` atomically."""
    edges = [*roadmap.edges, *roadmap.uncalibrated]
    with atomic_write(path) as scratch:
        np.savez(
            scratch,
            calibrated=len(roadmap.edges),
            means=np.array([node.mean for node in roadmap.nodes]),
            covariances=np.array([node.covariance for node in roadmap.nodes]),
            ends=np.array([(edge.tail, edge.head, len(edge.route)) for edge in edges]),
            outcomes=np.array([edge.outcome for edge in edges]),
            routes=np.vstack([np.empty((0, 2)), *(edge.route for edge in edges)]),
        )
    for old in sorted(path.parent.glob("*.npz"), key=lambda file: file.stat().st_atime)[:-_KEPT]:
        old.unlink(missing_ok=True)


def _read(path: Path) -> Roadmap:
    # Zip's checksums catch damage.
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        nodes = list(map(Belief, arrays["means"], arrays["covariances"]))
        ends, outcomes, routes = arrays["ends"], arrays["outcomes"], arrays["routes"]
        count_calibrated = int(arrays["calibrated"])
    edges, first = [], 0
    for (tail, head, count), (cost, success, steps) in zip(
        ends.tolist(), outcomes.tolist(), strict=True
    ):
        outcome = EdgeOutcome(cost, success, int(steps))
        edges.append(Edge(tail, head, routes[first : first + count], outcome))
        first += count
    return Roadmap(nodes, edges[:count_calibrated], edges[count_calibrated:])
