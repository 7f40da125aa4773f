"""Measurements of Leadline: each module with a `main` is run as `scripts/benchmark NAME`."""
