"""The published methods: short recipes over shared directions, estimators, smoothing, solvers and gains."""
