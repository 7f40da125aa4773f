"""Calibration: a model of each output, and damped Gauss–Newton steps toward the targets."""
