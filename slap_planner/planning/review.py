"""What is poor about a roadmap, in words: too few nodes, pieces, and places with one way in."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.sparse import csgraph

from slap_planner.models.geometry import Array
from slap_planner.planning.clearance import FreeSpace
from slap_planner.planning.doorways import Legs, doorways, with_closed
from slap_planner.planning.lattice import Lattice, routes_to_nearest
from slap_planner.planning.roadmap import Roadmap
from slap_planner.settings import Settings
from slap_planner.world.site import Site

_NEAR = 2.0  # m of driving within which a node serves the floor; about twice the nodes' spacing
_LEAST_SERVED = 0.5  # share of the floor
_DEPENDABLE = 0.5  # chance of success from which an edge joins its ends
_LEAST_PIECE = 0.1  # share of the spots; a smaller piece matters only if it holds a place
_LISTED = 5  # places or pieces in one sentence
_CURE = "Add markers with 'slap place'."

_Spot = tuple[float, float]  # the position of one node, or of two that face opposite ways


class _Join(NamedTuple):
    """A way from a place into the roadmap."""

    spot: _Spot
    route: Array


class Review(NamedTuple):
    """Sentences for the user."""

    warnings: tuple[str, ...] = ()  # each with its cure
    notes: tuple[str, ...] = ()  # of what is normal in a home, and needs no cure


def review_roadmap(roadmap: Roadmap, site: Site, settings: Settings) -> Review:
    """Judge a roadmap by the floor and the places that it is to serve."""
    if not roadmap.nodes:
        return Review((f"The roadmap has no nodes: too few markers are in view. {_CURE}",))
    space, graph = FreeSpace.of(site.floor, settings.robot.radius), _spot_graph(roadmap)
    # A place that no route reaches is left out: ``slap check`` names that as the place's fault.
    joins = {
        name: join
        for name, stops in site.targets.items()
        if name not in site.routes
        for join in _joins(space, graph, stops[0].pose)[:1]
    }
    warnings = (*_emptiness(space, graph, len(roadmap.nodes)), *_pieces(graph, joins))
    return Review(warnings, tuple(_single_doorways(space, graph, site, joins)))


def _spot_graph(roadmap: Roadmap) -> nx.MultiDiGraph:
    """The spots, and the dependable edges between them. A robot turns freely on a spot."""
    spots = [tuple(node.mean[:2].tolist()) for node in roadmap.nodes]
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(spots)
    for edge in roadmap.edges:
        if edge.outcome.drivable and edge.outcome.success >= _DEPENDABLE:
            facts = {"route": edge.route, "cost": edge.outcome.cost}
            graph.add_edge(spots[edge.tail], spots[edge.head], edge.route.tobytes(), **facts)
    return graph


def _joins(space: FreeSpace, graph: nx.MultiDiGraph, pose: Array) -> list[_Join]:
    """The routes by which the planner would join a goal at ``pose`` to spots, nearest first."""
    spots = list(graph)
    return [_Join(spots[k], route) for k, route in routes_to_nearest(space, pose, np.array(spots))]


def _emptiness(space: FreeSpace, graph: nx.MultiDiGraph, nodes: int) -> Iterator[str]:
    lattice = Lattice(space)
    sources = lattice.indices_at(np.array(list(graph)))
    metres = lattice.links.tocoo()  # its weights are travel costs, which rise near walls
    metres.data = np.hypot(*(lattice.points[metres.row] - lattice.points[metres.col]).T)
    drives = csgraph.dijkstra(metres, False, sources[sources >= 0], min_only=True)
    floor = np.isfinite(drives)  # not the insides of shelves, nor the street
    if (served := (drives[floor] <= _NEAR).mean()) < _LEAST_SERVED:
        farthest = lattice.points[floor][drives[floor].argmax()]
        yield (
            f"The roadmap is nearly empty: only {served:.0%} of the floor is within {_NEAR:g} m of "
            f"its {nodes} node{'s' * (nodes > 1)}, and the farthest point is {_at(farthest)}. "
            + _CURE
        )


def _pieces(graph: nx.MultiDiGraph, joins: dict[str, _Join]) -> Iterator[str]:
    pieces = sorted(nx.strongly_connected_components(graph), key=len, reverse=True)
    parts = []
    for number, piece in enumerate(pieces):
        names = [name for name, join in joins.items() if join.spot in piece]
        if names or len(piece) >= _LEAST_PIECE * len(graph) or not number:
            spots = np.array(sorted(piece))
            middle = spots[np.hypot(*(spots - spots.mean(axis=0)).T).argmin()]
            parts.append(f"one around {_at(middle)}" + f" with {_listed(names)}" * bool(names))
    if len(parts) > 1:
        yield (
            f"The roadmap is in {len(parts)} pieces: {'; '.join(parts[:_LISTED])}. The ways "
            "between them are shut, too narrow or too poor in markers. Check the map and the zones "
            "there, or hang markers along those ways."
        )


def _single_doorways(
    space: FreeSpace, graph: nx.MultiDiGraph, site: Site, joins: dict[str, _Join]
) -> Iterator[str]:
    """Close each doorway in turn, and see which places lose the roadmap's largest piece."""
    main = max(nx.strongly_connected_components(graph), key=len)
    joins = {name: join for name, join in joins.items() if join.spot in main}
    ways = nx.MultiGraph(graph.subgraph(main))
    edges = list(ways.edges(keys=True, data="route"))
    legs = Legs.of([route for *_, route in edges])
    # Whatever cuts a graph in two also cuts each of its spanning trees.
    tree = [facts["route"] for *_, facts in nx.minimum_spanning_edges(ways, weight="cost")]
    approaches = [join.route for join in joins.values()]
    told: set[tuple[str, ...]] = set()
    for door in doorways(space, site.doors, [*tree, *approaches]) if joins else ():
        still_open = nx.restricted_view(ways, [], [edges[row][:3] for row in legs.through(door)])
        rest = max(nx.connected_components(still_open), key=len)
        cut = tuple(
            name
            for name, (spot, route) in joins.items()
            if spot not in rest or Legs.of([route]).through(door)
            # The planner would join the place anew, perhaps through another door.
            if rest.isdisjoint(dict(_joins(with_closed(space, door), graph, route[0])))
        )
        if cut and cut not in told:  # a narrow corridor is a doorway at every step
            told.add(cut)
            title = f"door {door.name!r}" if door.name else f"doorway at {_at(door.middle)}"
            yield f"Closing the {title} would cut off {_listed(cut)}."


def _listed(names: Iterable[str]) -> str:
    quoted = list(map(repr, names))
    more = f" and {len(quoted) - _LISTED} more" if len(quoted) > _LISTED else ""
    return ", ".join(quoted[:_LISTED]) + more


def _at(point: Array) -> str:
    return "({:.1f}, {:.1f})".format(*point)
