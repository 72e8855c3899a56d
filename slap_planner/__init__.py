"""Belief-space navigation for the iRobot Create: a FIRM roadmap with online rollout.

The public interface is the ``slap`` command, the launch files, the topics, the settings and the
file formats. Every module of this package is private and may change in any release.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
