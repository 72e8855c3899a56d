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
| `goal.min_success` | Always: the odds below which a goal is refused. Try 0.8 |
| `safety.require_hazards` | Always on a real robot, so that it never drives without cliff data |
| `robot.radius` | Your load overhangs the body |
| `robot.speed` | You want it slower, or frames are smeared |
| `sensor.field_of_view`, `sensor.max_range` | The lens or the markers are unusual |
| `goal.accuracy` | All goals lie far from markers. For one place, give it its own `accuracy` |
| `cost.failure` | You would rather have longer, safer routes |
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
