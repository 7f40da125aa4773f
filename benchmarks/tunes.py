"""Simulated engine tunes: a strength in Elo for each setting, and games that are won, drawn or lost by chance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats

RANGE = 200.0  # of every parameter, from 0
DRAWS = 0.6  # between equal sides


@dataclass(frozen=True)
class Tune:
    name: str
    dimension: int
    deficit: float  # the start's, in Elo
    games: int
    shape: str = "even"
    games_a_duel: int = 8
    draws: float = DRAWS


class Engine:
    """One engine of a tune's kind. Its optimum, its start and its curvatures are drawn from `run`."""

    def __init__(self, tune: Tune, run: int) -> None:
        self.tune, self.random = tune, np.random.default_rng([run, tune.dimension])
        n, random = tune.dimension, self.random
        self.start = RANGE * random.uniform(0.35, 0.65, n)
        self.best = np.clip(self.start + RANGE * random.normal(0, 0.15, n), 0.05 * RANGE, 0.95 * RANGE)
        self._loss = SHAPES[tune.shape](n, random)
        self._size = 1.0
        self._size = tune.deficit / float(self.deficit(self.start))

    def deficit(self, x: Floats) -> Floats:
        """In Elo below the optimum, for a point or for rows of them."""
        return self._size * self._loss((x - self.best) / RANGE)

    def play(self, x: Floats, versus: Floats, games: int) -> Floats:
        """Wins less losses of each point against its opponent, by the BayesElo model."""
        even = 400 * np.log10((1 + self.tune.draws) / (1 - self.tune.draws))
        lead = np.clip((self.deficit(versus) - self.deficit(x)) / (1 - self.tune.draws**2), -4000, 4000)
        win, loss = (1 / (1 + 10 ** ((even - side * lead) / 400)) for side in (1, -1))
        wins = self.random.binomial(games, win)
        return wins - self.random.binomial(games - wins, np.minimum(loss / (1 - win), 1.0)) + 0.0


Loss = Callable[[Floats], Floats]


def _even(n: int, random: np.random.Generator) -> Loss:
    return lambda z: (z * z).sum(axis=-1)


def _uneven(n: int, random: np.random.Generator) -> Loss:
    """Curvatures that differ thirtyfold, and a quarter of the parameters with no effect."""
    weights = 30 ** random.random(n) * (np.arange(n) % 4 != 3)
    return lambda z: (z * z) @ weights


def _coupled(n: int, random: np.random.Generator) -> Loss:
    """Curvatures that differ tenfold, along random directions."""
    mix = np.linalg.qr(random.normal(size=(n, n)))[0] * np.sqrt(np.geomspace(1, 10, n))
    return lambda z: ((z @ mix) ** 2).sum(axis=-1)


def _lopsided(n: int, random: np.random.Generator) -> Loss:
    """Each parameter is far worse too high than too low, or the other way round."""
    rates = random.choice([-1, 1], n) * random.uniform(2, 6, n)
    return lambda z: ((np.exp(rates * z) - 1 - rates * z) / rates**2).sum(axis=-1)


def _levelling(n: int, random: np.random.Generator) -> Loss:
    """Far from its optimum a parameter does no further harm, as when it has switched a heuristic off."""
    widths = random.uniform(0.15, 0.4, n)
    return lambda z: (1 - np.exp(-((z / widths) ** 2) / 2)).sum(axis=-1)


SHAPES = {"even": _even, "uneven": _uneven, "coupled": _coupled, "lopsided": _lopsided, "levelling": _levelling}

TUNES = [
    Tune("4 even, 2 Elo", 4, 2, 200_000, games_a_duel=32),
    Tune("4 lopsided, 20 Elo", 4, 20, 16_000, "lopsided"),
    Tune("6 coupled, 10 Elo", 6, 10, 40_000, "coupled"),
    Tune("8 levelling, 30 Elo", 8, 30, 20_000, "levelling"),
    Tune("10 uneven, 15 Elo", 10, 15, 30_000, "uneven"),
    Tune("16 coupled, 40 Elo", 16, 40, 30_000, "coupled"),
    Tune("20 lopsided, 30 Elo", 20, 30, 40_000, "lopsided"),
    Tune("40 even, 20 Elo", 40, 20, 40_000),
    Tune("40 coupled, 40 Elo", 40, 40, 40_000, "coupled"),
    Tune("100 uneven, 40 Elo", 100, 40, 100_000, "uneven", 16),
]
