"""Rollout against a medial-axis PRM tracked with LQG, with the same EKF and noise."""

from benchmarks.common import OFFICE, ROOT, mean, proportion, shared
from slap_planner.models.geometry import distance
from slap_planner.pictures.run import draw_run
from slap_planner.planning.server import RoadmapServer
from slap_planner.settings import Settings
from slap_planner.simulation.batch import in_parallel
from slap_planner.simulation.run import Simulation
from slap_planner.simulation.scenario import Scenario, read_scenario


def measure(name: str, scenario: Scenario, method: str, count: int = 100) -> None:
    """Print one planner's success, and how often it took the back door."""
    settings = Settings().changed({"planner.method": method})
    server = RoadmapServer(scenario.site, settings)
    [back] = [door.middle for door in scenario.site.doors if door.name == "back"]

    def run(k: int) -> tuple[bool, bool, int, float]:
        record = Simulation(scenario, settings, server, (0, k), keep_moments=True).run()
        if k == 0 and name == "two doors":
            picture = ROOT / "docs" / "images" / f"two_doors_{method}.png"
            draw_run(scenario.site, scenario.goals, record.moments, method, picture)
        by_back = any(distance(moment.pose, back) < 0.4 for moment in record.moments)
        return record.succeeded, by_back, record.steps, record.worst_miss

    successes, by_back, steps, misses = zip(*in_parallel(run, count, progress=True), strict=True)
    finished = [n for n, succeeded in zip(steps, successes, strict=True) if succeeded]
    print(
        f"{name}, {method}: {proportion(sum(successes), count)} succeed; {sum(by_back)} use the "
        f"back door; {mean(finished)} steps; worst stop {max(misses):.3f} m from a goal"
    )


def main() -> None:
    """Run the experiments."""
    for method in ("rollout", "medial-axis"):
        measure("two doors", read_scenario(OFFICE / "two_doors.yaml"), method)
    for method in ("rollout", "medial-axis"):
        measure("HRBB tour", read_scenario(shared("hrbb/tour.yaml")), method)


if __name__ == "__main__":
    main()
