"""Belief-space navigation for the iRobot Create: a FIRM roadmap with online rollout.

The public interface is the ``slap`` command, the launch files, the topics, the settings and the
file formats. Every module of this package is private and may change in any release.
"""

import os

# The matrices here are 3 by 3. Threads that spin, waiting for larger ones, only take the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

__version__ = "0.1.0"
__all__ = ["__version__"]
