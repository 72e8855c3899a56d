"""The option that names one robot among several."""

import argparse


def add_namespace_argument(parser: argparse.ArgumentParser) -> None:
    """Declare it."""
    parser.add_argument("--namespace", default="", help="the robot's ROS namespace")
