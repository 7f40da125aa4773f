"""Leadline finds the best settings of a noisy simulator that runs somewhere else."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from leadline.minimizer import minimize

__all__ = ["minimize"]


def __getattr__(name: str) -> object:
    """`minimize` needs NumPy and SciPy, so it is imported on first use."""
    if name != "minimize":
        raise AttributeError(f"module 'leadline' has no attribute {name!r}")
    from leadline.minimizer import minimize

    return minimize
