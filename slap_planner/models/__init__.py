"""Beliefs, motion and sensing: the paper's equations."""
