"""What a run shows, whatever its method: validation, stopping rules, warnings and the report."""
