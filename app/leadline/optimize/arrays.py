"""The array types of the mathematics, their length, and its one source of randomness."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dnrm2

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Random = np.random.RandomState


def random_stream(seed: int, loop: int) -> Random:
    """The randomness of one inner loop.

    NumPy lets `Generator` change its distributions between versions. It keeps PCG64's bits and `RandomState`'s
    distributions fixed, so a session draws the same directions after an upgrade.
    """
    return Random(np.random.PCG64([seed, loop]))


def draw_seeds(random: Random, count: int) -> Ints:
    """Seeds for a simulator. They stay below 2^31 so that they fit any language's integer."""
    return (random.random_sample(count) * 2**31).astype(np.int64)


def length(numbers: Floats) -> float:
    """The Euclidean length. Unlike NumPy's norm it neither overflows nor underflows on the way."""
    return float(dnrm2(numbers.ravel()))
