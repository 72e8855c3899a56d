"""What the robot on this computer has learned of the room, for commands that judge a site."""

import argparse
from dataclasses import replace

from slap_planner.cli.report import tell
from slap_planner.localization.memory.view import familiar_of
from slap_planner.ros.launch.parameters import checked_namespace
from slap_planner.settings import Settings
from slap_planner.state.state_file import state_folder
from slap_planner.state.views import load_views
from slap_planner.world.site import Site


def with_views(arguments: argparse.Namespace, site: Site, settings: Settings) -> Site:
    """Views of another site are left out, and left alone."""
    folder = state_folder(checked_namespace(arguments.namespace))
    if not (settings.vision.learns and (views := load_views(folder, site, set_aside=False))):
        return site
    tell(f"Using the {len(views)} views of the room that the robot has learned.")
    return replace(site, familiar=familiar_of(views, site, settings))
