"""The options that say how markers are printed and hung, where no site says it yet."""

import argparse
from dataclasses import replace

from slap_planner.errors import InputError
from slap_planner.world.site import MarkerStyle, Site
from slap_planner.world.site_file import checked_style, marker_uses

_OPTIONS = {"dictionary": "D", "size": "M", "height": "M"}


def add_style_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare them."""
    for name, metavar in _OPTIONS.items():
        default = getattr(MarkerStyle, name)
        parser.add_argument(f"--{name}", metavar=metavar, help=f"of the markers; default {default}")


def styled(site: Site, arguments: argparse.Namespace) -> Site:
    """``site`` with the style that the options give."""
    given = {name: value for name in _OPTIONS if (value := getattr(arguments, name))}
    if given and any(True for _ in marker_uses(site)):
        raise InputError(
            f"{site.path} has markers already. Leave out --{next(iter(given))}, "
            "and change 'markers' in that file instead."
        )
    return replace(site, markers=checked_style({**vars(site.markers), **given}, "The options"))
