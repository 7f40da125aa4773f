"""All that the search with limits remembers."""

from dataclasses import dataclass

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.constrained.model import Traits
from leadline.optimize.auto.constrained.sites import Sites


@dataclass(frozen=True, slots=True)
class Fitted:
    """What it takes to fit the last model again."""

    centre: Floats
    spread: Floats
    learned: Floats  # by column and link


@dataclass(frozen=True, slots=True)
class Answer:
    """The point to recommend, and what the model says there, in the columns' own units."""

    point: Floats
    columns: Floats | None = None
    errors: Floats | None = None
    noise: Floats | None = None
    prices: Floats | None = None
    gradient: Floats | None = None  # of the Lagrangian


@dataclass(frozen=True, slots=True)
class Rivals:
    """For each choice that the centre does not have, the best point that has it, and its chance to beat the centre."""

    points: Floats
    chances: Floats


@dataclass(frozen=True, slots=True)
class State:
    centre: Floats
    spread: Floats  # the usual offset of a probe along each coordinate
    sites: Sites
    traits: Traits
    answer: Answer
    fitted: Fitted | None = None
    rivals: Rivals | None = None
    centre_share: float = 0.0  # of the next loop's runs
    shares_seeds: bool = True  # whether the two sides of a pair do
    runs: int = 0
