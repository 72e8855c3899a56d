"""``slap markers``: printable markers."""

import argparse
from pathlib import Path

from slap_planner.cli.report import Report
from slap_planner.cli.style import add_style_arguments, styled
from slap_planner.errors import InputError
from slap_planner.pictures.sheets import PACK, PAPERS, Sheet, pack, sheets_of, write_sheets
from slap_planner.settings import Settings
from slap_planner.world.site import NO_SITE, Site
from slap_planner.world.site_file import read_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "site", type=Path, nargs="?", metavar="SITE", help="a site file; without one, a pack"
    )
    parser.add_argument("--count", type=int, metavar="N", help=f"of a pack; default {PACK}")
    parser.add_argument("--first", type=int, metavar="ID", help="of a pack; default 1")
    parser.add_argument("--only", type=int, nargs="+", metavar="ID", help="of the site's markers")
    add_style_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.pdf")
    parser.add_argument(
        "--paper", type=str.lower, choices=PAPERS, default="a4", help="default: %(default)s"
    )


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """Write the markers of the site, or a pack to hang anywhere."""
    out: Path = arguments.out
    if out.suffix.lower() != ".pdf":
        raise InputError(f"--out {out}: give a name that ends in .pdf.")
    site = styled(read_site(arguments.site) if arguments.site else NO_SITE, arguments)
    sheets = _sheets(site, arguments)
    source = str(arguments.site or "The pack")
    paper: str = arguments.paper
    pages = write_sheets(sheets, site.markers.dictionary, paper, out, source, progress=True)
    return Report(
        {"pdf": str(out), "paper": paper, "pages": pages, "ids": [sheet.id for sheet in sheets]},
        f"{out}: {pages} pages of {paper.title()}. Print at 100 %, on one side of "
        "matt paper, and measure the ruler on the first page.",
    )


def _sheets(site: Site, arguments: argparse.Namespace) -> list[Sheet]:
    if not arguments.site:
        if arguments.only:
            raise InputError("--only chooses among a site's markers. For a pack, give --first.")
        count = PACK if arguments.count is None else arguments.count
        return pack(site.markers, 1 if arguments.first is None else arguments.first, count)
    if (arguments.count, arguments.first) != (None, None):
        raise InputError("--count and --first are for a pack. Leave them out, or the site.")
    sheets = sheets_of(site)
    if unknown := set(arguments.only or ()) - {sheet.id for sheet in sheets}:
        raise InputError(f"--only: {site.path} has no marker {min(unknown)}. List it there first.")
    return [sheet for sheet in sheets if not arguments.only or sheet.id in arguments.only]
