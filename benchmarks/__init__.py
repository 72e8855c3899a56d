"""Experiments and timings. ``make benchmark`` runs them all."""

import slap_planner  # noqa: F401  # limits BLAS threads, so it must come before NumPy
