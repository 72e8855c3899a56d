"""What every node runs on: its process, executor, clock, settings, site and diagnostics."""
