"""Belief-space navigation for the iRobot Create: a FIRM roadmap with online rollout.

The public interface is the ``slap`` command, the launch files, the topics, the settings, the file
formats and ``slap_planner.api``. Every other module is private and may change in any release.
"""

import os
import sys

# The matrices here are 3 by 3. Threads that spin, waiting for larger ones, only take the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# colcon's scripts set this. Whichever library imports pkg_resources would then demand pip's
# metadata of all our requirements and of theirs, which apt's packages often lack.
vars(sys.modules["__main__"]).pop("__requires__", None)

__version__ = "0.1.0"
__all__ = ["__version__"]
