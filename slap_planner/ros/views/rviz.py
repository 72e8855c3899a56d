"""What RViz shows. Each function gives the whole picture of one ``view/`` topic."""

import math
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from slap_planner.models.geometry import Array
from slap_planner.world.obstacle_shapes import Cluster, Obstacle
from slap_planner.world.site import Door, Site

_Colour = tuple[float, float, float]
_GREY, _INK = (0.5, 0.5, 0.5), (0.1, 0.1, 0.4)  # red, green and blue
_GREEN, _ORANGE, _RED = (0.0, 0.7, 0.2), (1.0, 0.6, 0.0), (0.9, 0.1, 0.1)  # likewise
_LIFT = 0.02  # m above the map, which would hide what lies in its plane
_TEXT = 0.2  # m
_MOST_TILES = 20_000  # of one zone; a larger one is drawn more coarsely


def landmarks(head: Header, site: Site, in_view: Collection[int]) -> MarkerArray:
    """The markers with the way that each faces, lit up while in view, and the named places."""
    marks = site.landmarks
    lit = np.isin(marks.ids, list(in_view))
    normals = 0.2 * np.column_stack([np.cos(marks.yaws), np.sin(marks.yaws)])
    facings = np.stack([marks.positions, marks.positions + normals], axis=1)
    ids = zip(marks.ids[lit].tolist(), marks.positions[lit], strict=True)
    return _picture(
        _shape(head, "markers", Marker.CUBE_LIST, 0.1, _GREY, marks.positions[~lit]),
        _shape(head, "in view", Marker.CUBE_LIST, 0.18, _GREEN, marks.positions[lit]),
        _lines(head, "facing", 0.02, _GREY, facings[np.isfinite(marks.yaws)]),
        *(_text(head, "ids", str(marker), position) for marker, position in ids),
        *(_text(head, "places", name, pose) for name, pose in site.places.items()),
    )


def zones(head: Header, site: Site) -> MarkerArray:
    """The ground that each zone covers, and the dock."""
    docks = [] if site.dock is None else [site.dock]
    shapes = [_shape(head, "dock", Marker.CUBE_LIST, 0.2, _INK, docks)]
    shapes += [_text(head, "names", "dock", pose) for pose in docks]
    for zone in (each for each in site.zones if site.grid and each.kind != "see_through"):
        rows, columns = zone.cells(site.floor)
        step = math.ceil(math.sqrt(len(rows) / _MOST_TILES)) or 1
        shown = (rows % step == 0) & (columns % step == 0)
        centres = site.floor.to_map(np.column_stack([columns, rows])[shown] + 0.5)
        layer, colour = ("keep out", _RED) if zone.keeps_out else ("slow", _ORANGE)
        tiles = _shape(head, layer, Marker.CUBE_LIST, step * site.floor.resolution, colour, centres)
        tiles.scale.z, tiles.color.a = _LIFT, 0.4
        shapes += [
            tiles,
            *([_text(head, "names", zone.name, centres.mean(0))] if len(centres) else []),
        ]
    return _picture(*shapes)


def obstacles(
    head: Header, now: float, doors: Sequence[Door], mapped: Sequence[Obstacle], people: Array
) -> MarkerArray:
    """Doors and obstacles, each with the time until it is forgotten, and people who pass."""
    shut = {each.name for each in mapped}
    ends = [np.array([d.start, d.end]) for d in doors if f"door {d.name}" not in shut]
    shapes = [
        _lines(head, "open doors", 0.03, _GREEN, ends),
        _shape(head, "people", Marker.SPHERE_LIST, 0.4, _ORANGE, people),
    ]
    for kind, layer in (("scan", "laser"), ("seen", "camera"), ("bump", "obstacles")):
        if clusters := [each for each in mapped if isinstance(each, Cluster) and each.kind == kind]:
            cells, size = np.vstack([each.points for each in clusters]), clusters[0].cell_size
            shapes.append(_shape(head, layer, Marker.CUBE_LIST, size, _RED, cells))
    for each in mapped:
        if each.kind == "door":
            shapes.append(_lines(head, "shut doors", 0.1, _RED, [np.array([each.start, each.end])]))
        elif not isinstance(each, Cluster):
            size, balls = 2 * each.radius, np.unique([each.start, each.end], axis=0)
            shapes.append(_shape(head, "obstacles", Marker.SPHERE_LIST, size, _RED, balls))
        if each.kind not in ("scan", "seen"):
            left = each.expires - now
            label = f"{each.name}\n{left:.0f} s" if math.isfinite(left) else each.kind
            shapes.append(_text(head, "time left", label, each.centre))
    return _picture(*shapes)


def feedback_tree(
    head: Header, poses: Array, routes: Sequence[Array], success: Array
) -> MarkerArray:
    """The policy's edges, and its nodes from red to green by their chance of success."""
    nodes = _shape(head, "nodes", Marker.SPHERE_LIST, 0.08, _GREY, poses)
    nodes.colors = [ColorRGBA(r=1 - p, g=0.7 * p, b=0.2, a=1.0) for p in success.tolist()]
    return _picture(nodes, _lines(head, "edges", 0.01, _GREY, routes))


def rollout(head: Header, status: str, position: Array, tried: Iterable[Array]) -> MarkerArray:
    """The routes that the last rollout step compared, and the status beside the robot."""
    return _picture(
        _lines(head, "candidates", 0.015, _ORANGE, tried),
        _text(head, "status", status, position[:2] + np.array([0.0, 0.6])),
    )


def _picture(*shapes: Marker) -> MarkerArray:
    """``shapes`` in place of all earlier ones. RViz calls an empty list of points an error."""
    shown = [each for each in shapes if each.points or each.text]
    for number, shape in enumerate(shown, 1):
        shape.id = number
    return MarkerArray(markers=[Marker(header=shapes[0].header, action=Marker.DELETEALL), *shown])


def _shape(
    head: Header, layer: str, kind: int, size: float, colour: _Colour, points: Iterable[Array]
) -> Marker:
    marker = Marker(header=head, ns=layer, type=kind)
    marker.scale.x = marker.scale.y = marker.scale.z = float(size)
    marker.color = ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)
    marker.points = [Point(x=float(point[0]), y=float(point[1]), z=_LIFT) for point in points]
    return marker


def _lines(
    head: Header, layer: str, width: float, colour: _Colour, routes: Iterable[Array]
) -> Marker:
    ends = (end for route in routes for leg in pairwise(route) for end in leg)
    return _shape(head, layer, Marker.LINE_LIST, width, colour, ends)


def _text(head: Header, layer: str, text: str, position: Array) -> Marker:
    marker = _shape(head, layer, Marker.TEXT_VIEW_FACING, _TEXT, _INK, [])
    marker.text = text
    marker.pose.position = Point(x=float(position[0]), y=float(position[1]), z=0.6)
    return marker
