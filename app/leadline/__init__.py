"""Leadline finds the best settings of a noisy simulator that runs somewhere else."""
