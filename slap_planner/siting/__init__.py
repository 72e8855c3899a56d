"""Placing, printing, checking and surveying markers."""
