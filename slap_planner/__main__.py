"""``python -m slap_planner`` is ``slap``."""

import sys

from slap_planner.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
