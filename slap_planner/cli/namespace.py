"""The option that names one robot among several."""

import argparse
import re

from slap_planner.errors import InputError


def add_namespace_argument(parser: argparse.ArgumentParser) -> None:
    """Declare it."""
    parser.add_argument("--namespace", default="", help="the robot's ROS namespace")


def checked_namespace(arguments: argparse.Namespace) -> str:
    """With a leading slash."""
    namespace = "/" + str(arguments.namespace).strip("/")
    if not re.fullmatch(r"(/[A-Za-z_]\w*)*/?", namespace, re.ASCII):
        raise InputError(f"--namespace {arguments.namespace}: use a name such as robot_1.")
    return namespace
