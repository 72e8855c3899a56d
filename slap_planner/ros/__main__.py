"""Runs one node: ``ros2 run slap_planner NODE``, or ``python -m slap_planner.ros NODE``.

``stack`` runs the five in one process, or those that are named after it.
"""

import importlib
import sys
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

from slap_planner.ros.launch.parameters import MODEL, NODES, SIMULATOR, TOGETHER
from slap_planner.ros.runtime.process import run_nodes


def main() -> int:
    """Run the node that the command line names."""
    words = (Path(sys.argv[0]).name, *sys.argv[1:2])
    name = next((word for word in words if word in (*NODES, TOGETHER, SIMULATOR, MODEL)), None)
    if name is None:
        print(f"Name a node: {', '.join(NODES)} or {SIMULATOR}.", file=sys.stderr)
        return 2
    chosen = [
        word for word in takewhile(lambda word: word != "--ros-args", sys.argv) if word in NODES
    ]
    return run_nodes(
        {
            each: partial(_node_type, each)
            for each in (chosen or NODES if name == TOGETHER else [name])
        }
    )


def _node_type(name: str) -> Any:
    module = importlib.import_module(f"slap_planner.ros.nodes.{name}")
    return getattr(module, name.title().replace("_", "") + "Node")


if __name__ == "__main__":
    sys.exit(main())
