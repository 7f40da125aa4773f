"""Making any program a worker."""
