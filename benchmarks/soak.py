"""A thousand goals on one stack, with doors and kidnappings: does anything grow?"""

import gc

import numpy as np
import psutil
from tqdm import trange

from benchmarks.common import OFFICE, random_pose
from slap_planner.models.geometry import distance
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario
from slap_planner.world.site_file import read_site


def main(goals: int = 1000) -> None:
    """Print memory and the graph's size as the goals go by."""
    site = read_site(OFFICE / "site_marked.yaml")
    settings = Settings().changed({"obstacles.forget_after": 60.0})
    server, rng = RoadmapServer(site, settings), np.random.default_rng(0)
    home, floor = site.places["lobby"], server.simulator.floor
    simulation = Simulation(Scenario(site, home, ()), settings, server)
    world, failures = simulation.world, []
    for number in trange(1, goals + 1, unit="goal"):
        if number % 10 == 0:  # one door at most is shut, and never on the robot
            shut = site.doors[rng.integers(len(site.doors))]
            for door in site.doors:
                world.set_door(door, door is shut and distance(door.middle, world.robot.pose) > 1.5)
        if number % 25 == 0:
            pose = random_pose(floor, rng, 0.3, home)
            if all(distance(pose, door.middle) > 1.0 for door in world.closed_doors):
                world.robot.carry(pose, simulation.now, 2.0)
        goal = random_pose(floor, rng, 0.2, home)
        while distance(goal, world.robot.pose) > 6 or any(
            distance(goal, door.middle) < 1.0 for door in site.doors
        ):
            goal = random_pose(floor, rng, 0.2, home)
        if failure := simulation.drive_to(goal, stop_at_collision=False):
            failures.append(f"goal {number}: {failure}")
        simulation.record.replan_seconds.clear()  # the benchmark's own notes are not the stack's
        if number % 100 == 0:
            gc.collect()
            graph = simulation.stack.server.graph
            print(
                f"goal {number}: {psutil.Process().memory_info().rss / 1e6:.1f} MB, "
                f"{len(gc.get_objects())} objects, {len(graph.nodes)} nodes, "
                f"{len(server.roadmap.edges) + len(graph.temporary_edges)} edges"
            )
    print(
        f"{goals - len(failures)} of {goals} goals reached in {simulation.now / 3600:.1f} "
        f"simulated hours, with {world.robot.collisions} collisions",
        *failures,
        sep="\n  ",
    )


if __name__ == "__main__":
    main()
