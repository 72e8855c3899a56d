"""Running ``slap`` in this process, on files made for the purpose."""

import json

import numpy as np
from PIL import Image

from slap_planner.cli.main import main


def answer(capsys, *words):
    """The JSON of a command that succeeds."""
    status = main([*map(str, words), "--json"])
    printed = capsys.readouterr()
    assert status == 0, printed.err
    return json.loads(printed.out)


def refusal(capsys, *words):
    """The message of a command that is given bad input."""
    assert main(list(map(str, words))) == 2
    printed = capsys.readouterr()
    assert not printed.out
    return printed.err


def write_rooms(folder, table="", extra="", origin=(0, 0, 0)):
    """A site. Rooms span x 0.5-4.5 and 5-8, y 0.5-4.5, joined at y 2-3; x 8.5-9.5 is shut off."""
    grey = np.zeros((100, 200), np.uint8)
    grey[10:90, 10:90] = grey[10:90, 100:160] = grey[40:60, 90:100] = grey[10:90, 170:190] = 254
    Image.fromarray(grey).save(folder / "map.png")
    (folder / "map.yaml").write_text(
        f"image: map.png\nresolution: 0.05\norigin: {list(origin)}\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    (folder / "marks.csv").write_text("id,x,y,yaw,z,size\n" + table)
    (folder / "site.yaml").write_text("map: map.yaml\nlandmarks: marks.csv\n" + extra, "utf-8")
    return folder / "site.yaml"
