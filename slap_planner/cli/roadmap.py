"""``slap roadmap``."""

import argparse
import time
from pathlib import Path

import networkx as nx

from slap_planner.cli.camera import add_camera_argument, with_camera
from slap_planner.cli.report import Report, tell
from slap_planner.errors import InputError
from slap_planner.files.paths import atomic_write
from slap_planner.planning.cache import roadmap_path, save_roadmap
from slap_planner.planning.export import roadmap_graph
from slap_planner.planning.review import review_roadmap
from slap_planner.planning.roadmap import build_roadmap, usable_cores
from slap_planner.planning.server import RoadmapServer
from slap_planner.planning.warm_up import warm_up
from slap_planner.settings import Settings
from slap_planner.simulation.events import checked_place
from slap_planner.world.site_file import read_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("site", type=Path, metavar="SITE", help="a site file")
    parser.add_argument("--graphml", type=Path, metavar="FILE", help="export the roadmap too")
    parser.add_argument("--goal", metavar="PLACE", help="with --graphml: add the policy for it")
    add_camera_argument(parser)


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """Build the roadmap and cache it. The time leaves out compiling the kernel."""
    site, settings = read_site(arguments.site), with_camera(arguments, settings)
    if arguments.goal and not arguments.graphml:
        raise InputError("--goal is for the exported graph. Add --graphml FILE.")
    goal = checked_place(arguments.goal, "--goal", site) if arguments.goal else None
    warnings = list(site.warnings)
    for warning in warnings:
        tell(f"Warning: {warning}")
    path = roadmap_path(site, settings)
    warm_up()
    started = time.perf_counter()
    roadmap = build_roadmap(site, settings, progress=True)
    seconds = time.perf_counter() - started
    save_roadmap(roadmap, path)
    if arguments.graphml:
        server = RoadmapServer(site, settings, roadmap)
        graph = roadmap_graph(server if goal is None else server.towards(goal, goal))
        with atomic_write(arguments.graphml) as scratch:
            nx.write_graphml(graph, scratch)
    review = review_roadmap(roadmap, site, settings)
    for warning in review.warnings:
        tell(f"Warning: {warning}")
    data = {
        "nodes": len(roadmap.nodes),
        "edges": len(roadmap.edges),
        "particle_steps": sum(
            edge.outcome.particle_steps for edge in (*roadmap.edges, *roadmap.uncalibrated)
        ),
        "seconds": seconds,
        "threads": usable_cores(),
        "file": str(path),
        "warnings": [*warnings, *review.warnings],
        "notes": review.notes,
    }
    text = (
        "{nodes} nodes and {edges} edges, from {particle_steps:,} particle-steps "
        "in {seconds:.1f} s on {threads} threads.\nCached in {file}"
    )
    return Report(data, "\n".join([text.format(**data), *(f"Note: {n}" for n in review.notes)]))
