"""The reference page: ``python -m slap_planner.settings.reference > docs/settings.md``."""

import itertools
import json
import math

from slap_planner.settings import Settings
from slap_planner.settings.schema import Spec

_INTRODUCTION = """\
# Settings

Settings are an ordinary ROS 2 parameter file. Give only what differs from the defaults, which are
a Create 2 with a forward webcam. Names may be nested or dotted.

```yaml
/**:
  ros__parameters:
    camera.mount: [0.05, 0.0, 0.32, 0.0, 0.0, 0.0]
    robot:
      speed: 0.25
```

Commands take `--params FILE` and `-p name:=value`, and later ones win. They pass over sections for
other programs' nodes. Nodes read their settings once, at start.

This page is made from the definitions by `python -m slap_planner.settings.reference`.

## The few that matter

The robot learns its own noise and the errors of its wheels and camera, so most settings need no
tuning.

| Setting | Change it when |
|---|---|
| `camera.mount` | Always, unless TF gives it: where the lens is, and which way it looks |
| `goal.min_success` | You want risky goals refused. First [check the odds](#refusing-risky-goals) |
| `safety.require_hazards` | Always on a real robot, so that it never drives without cliff data |
| `vision.enabled` | Your floors are plain, and the robot [creeps](vision.md) over them |
| `robot.radius` | Your load overhangs the body |
| `robot.speed` | You want it slower, or frames are smeared |
| `sensor.field_of_view` | The lens is unusually wide or narrow |
| `sensor.max_range` | Markers are not read [as far as expected](#how-far-markers-are-read) |
| `goal.accuracy` | All goals lie far from markers. For one place, give it its own `accuracy` |
| `cost.failure` | You would rather have longer, safer routes |

## Refusing risky goals

`goal.min_success` is only as good as the predicted chance of success. That chance is about right
for single trips in simulation, but far too low for rounds in a house with few markers. So leave the
setting at 0 at first. Once `slap log` shows that predictions and outcomes agree on your floor, set
it to about 0.8.

## How far markers are read

A marker counts as readable while its side is at least 21 pixels long in the picture, and a slant
leaves it 14 pixels wide. So its reach is 4.5 m × (size / 0.18 m) × (focal length / 522 px).

| Marker | 640 by 480 webcam, 522 px | 1280 by 960, 1044 px |
|---|---|---|
| 0.09 m | 2.25 m | 4.5 m |
| 0.18 m | 4.5 m | 9 m |

The running stack takes the focal length from `camera_info`, and `slap replay` from the bag. Give
`slap place`, `check`, `roadmap` and `simulate` the calibration file with `--camera FILE`.

If you set `sensor.max_range`, it holds for every marker and any camera. Set it for a soft lens, for
frames wider than 1920 pixels, or for another program's detector: `slap detect` on a few frames
shows how far markers are truly read.
"""


def reference_page() -> str:
    """Every setting, as Markdown."""
    lines = [_INTRODUCTION]
    by_group = itertools.groupby(Settings().entries(), lambda entry: entry[0].split(".")[0])
    for group, entries in by_group:
        lines += [
            f"## {group}",
            "",
            "| Name | Default | Unit | Range | Meaning |",
            "|---" * 5 + "|",
        ]
        lines += [
            f"| `{name}` | `{json.dumps(value)}` | {spec.unit} | {_range(spec)} | {spec.meaning} |"
            for name, value, spec in entries
        ]
        lines.append("")
    return "\n".join(lines)


def _range(spec: Spec) -> str:
    if isinstance(spec.default, (bool, str)):
        return ", ".join(f"`{choice}`" for choice in spec.choices)
    return f"{spec.low:g} or more" if spec.high == math.inf else f"{spec.low:g} to {spec.high:g}"


if __name__ == "__main__":
    print(reference_page(), end="")
