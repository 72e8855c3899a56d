"""Runs one node: ``ros2 run slap_planner NODE``, or ``python -m slap_planner.ros NODE``."""

import importlib
import sys
from pathlib import Path

from slap_planner.ros.launch.parameters import MODEL, NODES, SIMULATOR
from slap_planner.ros.support.process import run_node


def main() -> int:
    """Run the node that the command line names."""
    words = (Path(sys.argv[0]).name, *sys.argv[1:2])
    name = next((word for word in words if word in (*NODES, SIMULATOR, MODEL)), None)
    if name is None:
        print(f"Name a node: {', '.join(NODES)} or {SIMULATOR}.", file=sys.stderr)
        return 2
    module, kind = f"slap_planner.ros.nodes.{name}", name.title().replace("_", "") + "Node"
    return run_node(name, lambda: getattr(importlib.import_module(module), kind))


if __name__ == "__main__":
    sys.exit(main())
