"""``slap markers``: printable markers."""

import argparse
from pathlib import Path

from slap_planner.cli.report import Report
from slap_planner.errors import InputError
from slap_planner.pictures.sheets import PAPERS, write_sheets
from slap_planner.settings import Settings
from slap_planner.world.site_file import read_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("site", type=Path, metavar="SITE", help="a site file")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.pdf")
    parser.add_argument(
        "--paper", type=str.lower, choices=PAPERS, default="a4", help="default: %(default)s"
    )


def run(arguments: argparse.Namespace, settings: Settings) -> Report:
    """Write one page for each marker of the site."""
    out: Path = arguments.out
    if out.suffix.lower() != ".pdf":
        raise InputError(f"--out {out}: give a name that ends in .pdf.")
    sheets = write_sheets(read_site(arguments.site), arguments.paper, out, progress=True)
    return Report(
        {"pdf": str(out), "paper": arguments.paper, "ids": [sheet.id for sheet in sheets]},
        f"{out}: {len(sheets)} pages of {arguments.paper.title()}. Print at 100 %, on one side of "
        "matt paper, and measure the ruler on the first page.",
    )
