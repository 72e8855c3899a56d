"""Sites and bags made from a ``Drive``."""

import cv2
import numpy as np
from PIL import Image

from slap_planner.bags.writer import BagWriter
from slap_planner.simulation.camera import SimulatedCamera
from slap_planner.world.grid import FREE
from slap_planner.world.landmark_file import write_landmarks


def write_site(folder, site, extra=""):
    """The files of ``site``."""
    folder.mkdir(exist_ok=True)
    grid = site.grid
    Image.fromarray(np.where(grid.cells[::-1] == FREE, 254, 0).astype(np.uint8)).save(
        folder / "map.png"
    )
    (folder / "map.yaml").write_text(
        f"image: map.png\nresolution: {grid.resolution}\norigin: {list(grid.origin)}\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    write_landmarks(folder / "landmarks.csv", site.landmarks)
    (folder / "site.yaml").write_text("map: map.yaml\nlandmarks: landmarks.csv\n" + extra)
    return folder / "site.yaml"


def write_sightings(path, drive, namespace="", initial=None):
    """A bag of the drive's odometry and sightings, which arrive late."""
    with BagWriter(path, namespace) as writer:
        if initial is not None:
            writer.initial_pose(drive.log[0][1].time - 0.01, initial)
        for odometry, frame, _ in drive.log:
            writer.odometry(frame.time, odometry)
            writer.sightings(frame, delay=0.05)
    return path


def write_frames(path, drive, every=2, jpeg=False, focal_scale=1.0, stamp_error=0.0):
    """A bag of the drive's odometry and rendered frames. A focal scale of None omits the lens."""
    camera = SimulatedCamera(drive.site.markers.dictionary, drive.settings)
    lens = camera.calibration
    with BagWriter(path) as writer:
        if focal_scale is not None:
            writer.camera_info(
                1.0, lens.width, lens.height, lens.matrix * focal_scale, lens.distortion
            )
        for index, (odometry, frame, pose) in enumerate(drive.log):
            writer.odometry(frame.time, odometry)
            if index % every:
                continue
            grey = camera.render(pose, drive.markers, drive.site.grid, drive.rng)
            stamp, delay = frame.time - stamp_error, stamp_error + 0.01
            if jpeg:
                writer.compressed_image(stamp, cv2.imencode(".jpg", grey)[1].tobytes(), delay)
            else:
                writer.image(stamp, grey, delay)
    return path
