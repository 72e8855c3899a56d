import math
from types import SimpleNamespace as Message

import numpy as np
import pytest

from slap_planner.errors import InputError
from slap_planner.messages import wire
from slap_planner.models.sensor import Frame, Sighting

HEADER = Message(stamp=Message(sec=12, nanosec=500_000_000))
FRAME = Frame(12.5, (Sighting(7, 2.0, 0.5, 0.25), Sighting(2**31 - 1, 1.0, -1.0, 0.0)))


def cloud(fields, step, data, **changes):
    layout = {"height": 1, "width": len(data) // step, "row_step": len(data), "is_bigendian": False}
    named = [Message(name=name, offset=at, datatype=kind) for name, at, kind in fields]
    return Message(header=HEADER, fields=named, point_step=step, data=data, **{**layout, **changes})


def test_sightings_survive_the_wire_with_their_positions():
    data = wire.sighting_bytes(FRAME)
    assert wire.frame_of(cloud(wire.SIGHTING_FIELDS, wire.SIGHTING_STEP, data)) == FRAME
    assert np.frombuffer(data, "<f4")[:3] == pytest.approx([1.7552, 0.9589, 0.25], abs=1e-4)


def test_fields_are_found_by_name_in_any_layout():
    points = np.array([(0.5, 9, 7, 2.0), (math.nan, 9, 8, 1.0)], ">f8, u1, >u2, >f4")
    fields = [("bearing", 0, 8), ("extra", 8, 2), ("id", 9, 4), ("range", 11, 7)]
    message = cloud(fields, 15, points.tobytes(), is_bigendian=True)
    assert wire.frame_of(message).sightings == (Sighting(7, 2.0, 0.5),)


@pytest.mark.parametrize(
    ("fields", "changes"),
    [
        (wire.SIGHTING_FIELDS[:3], {}),
        (wire.SIGHTING_FIELDS, {"width": 3}),
        ([*wire.SIGHTING_FIELDS[:5], ("id", 20, 99)], {}),
    ],
)
def test_a_malformed_cloud_is_refused(fields, changes):
    with pytest.raises(InputError):
        wire.frame_of(cloud(fields, wire.SIGHTING_STEP, wire.sighting_bytes(FRAME), **changes))


def test_a_scan_tells_no_return_from_a_bad_reading():
    ranges = [1.0, 0.0, math.inf, 0.05, math.nan, 9.0]
    limits = {"range_min": 0.1, "range_max": 8.0, "angle_min": -1.0, "angle_increment": 0.5}
    scan = wire.scan_of(Message(header=HEADER, ranges=ranges, **limits))
    np.testing.assert_array_equal(scan.ranges, [1, math.nan, math.inf, *[math.nan] * 3])
    assert scan.bearings.tolist() == [-1, -0.5, 0, 0.5, 1, 1.5]


def test_a_signal_needs_no_range_or_bearing():
    frame = Frame(FRAME.time, (Sighting(7, math.nan, math.nan, signal=0.25, heading=-1.5),))
    message = cloud(wire.SIGHTING_FIELDS, wire.SIGHTING_STEP, wire.sighting_bytes(frame), width=1)
    [read] = wire.frame_of(message).sightings
    assert (read.id, read.slant, read.signal, read.heading) == (7, None, 0.25, -1.5)
