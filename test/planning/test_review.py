"""What is said of a roadmap. Where its shape matters, it is drawn by hand."""

from dataclasses import replace

import numpy as np
import pytest
from rooms import floor, lined, pose, room

from slap_planner.models.belief import KNOWN_POSE, Belief
from slap_planner.planning.edges import EdgeOutcome
from slap_planner.planning.review import Review, review_roadmap
from slap_planner.planning.roadmap import Edge, Roadmap, build_roadmap
from slap_planner.settings import Settings
from slap_planner.world.site import Door

HALL, STUDY = (0, 0, 6, 4), (6.2, 0, 9, 4)
SOUTH_DOOR, NORTH_DOOR = (6, 0.6, 6.2, 1.4), (6, 2.6, 6.2, 3.4)
SPOTS = [(1, 1), (3, 1), (5, 1), (1, 3), (3, 3), (5, 3), (7.5, 1), (7.5, 3)]
IN_ROOMS = {(0, 1): 1, (1, 2): 1, (0, 3): 1, (3, 4): 1, (4, 5): 1, (2, 5): 1, (6, 7): 1}
SOUTH, NORTH = (2, 6), (5, 7)
PLACES = {"hall": pose(2, 2), "desk": pose(8, 1.5)}


def flat(*doorways, **more):
    site = floor([HALL, STUDY, *doorways], [*lined(*HALL), *lined(*STUDY)])
    return replace(site, **{"places": PLACES, **more})


def review(site, spots, chances):
    """Of a roadmap with straight edges, both ways, that succeed by ``chances``."""
    edges = [
        Edge(a, b, np.array([spots[a], spots[b]], float), EdgeOutcome(1.0, chance))
        for pair, chance in chances.items()
        for a, b in (pair, pair[::-1])
    ]
    nodes = [Belief(pose(*spot), KNOWN_POSE) for spot in spots]
    return review_roadmap(Roadmap(nodes, edges), site, Settings())


def test_nothing_is_said_of_a_good_roadmap():
    site = flat(SOUTH_DOOR, NORTH_DOOR)
    assert review(site, SPOTS, IN_ROOMS | {SOUTH: 1, NORTH: 1}) == Review()
    assert review_roadmap(build_roadmap(site, Settings()), site, Settings()) == Review()


def test_two_nodes_are_too_few_for_a_flat_but_not_for_a_small_room():
    [warning] = review(flat(SOUTH_DOOR), [(1, 1), (1, 2)], {(0, 1): 1}).warnings
    assert "nearly empty" in warning and "its 2 nodes" in warning and "is (8.8, 3.8)" in warning
    assert review(floor([(0, 0, 3, 3)], []), [(1, 1), (1, 2)], {(0, 1): 1}) == Review()


def test_no_nodes():
    assert "no nodes" in review(room(), [], {}).warnings[0]


@pytest.mark.parametrize("between", [{}, {SOUTH: 0.2}])
def test_pieces_are_named_by_their_places(between):
    [warning] = review(flat(SOUTH_DOOR), SPOTS, IN_ROOMS | between).warnings
    assert (
        "2 pieces: one around (3.0, 1.0) with 'hall'; one around (7.5, 1.0) with 'desk'" in warning
    )


def test_a_stray_node_matters_only_where_a_place_depends_on_it():
    spots = [*SPOTS, (2, 1), (2, 3), (8.5, 3.5)]
    chances = IN_ROOMS | {SOUTH: 1, (0, 8): 1, (3, 9): 1}
    assert not review(flat(SOUTH_DOOR), spots, chances).warnings
    assert review(flat(SOUTH_DOOR, places={"nook": pose(8.6, 3.6)}), spots, chances).warnings


def test_a_single_doorway_is_a_note_though_many_edges_pass_through_it():
    site = flat(SOUTH_DOOR)
    found = review_roadmap(build_roadmap(site, Settings()), site, Settings())
    assert not found.warnings
    [note] = found.notes
    assert "doorway at (6." in note and note.endswith(", 1.0) would cut off 'desk'.")


def test_a_second_doorway_counts_only_if_the_robot_can_depend_on_it():
    door = Door("study", np.array([6.1, 0.6]), np.array([6.1, 1.4]), (500,))
    site = flat(SOUTH_DOOR, NORTH_DOOR, doors=(door,), places={"desk": pose(8.6, 0.5)})
    spots = [*SPOTS, *((x, y) for x in (7, 7.6, 8.2) for y in (0.5, 1.5, 2))]
    chances = IN_ROOMS | {SOUTH: 1, NORTH: 0.2} | {(6, k): 1 for k in range(8, len(spots))}
    chances |= {(0, k): 1 for k in range(len(spots), len(spots) + 9)}
    spots += [(x, y) for x in (2, 3, 4) for y in (0.5, 2, 3.5)]
    assert review(site, spots, chances).notes == ("Closing the door 'study' would cut off 'desk'.",)


@pytest.mark.parametrize(("doorways", "notes"), [([SOUTH_DOOR], 1), ([SOUTH_DOOR, NORTH_DOOR], 0)])
def test_a_room_with_no_node_is_judged_by_its_doorways(doorways, notes):
    chances = {pair: 1 for pair in IN_ROOMS if max(pair) < 6}
    assert len(review(flat(*doorways), SPOTS[:6], chances).notes) == notes
