"""All that a session remembers: the method's state, and the records on which verdicts and warnings rest."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from leadline.optimize.arrays import Floats, Ints
from leadline.optimize.assessment.effects import Effects
from leadline.optimize.assessment.intervals import Levels
from leadline.optimize.assessment.rare_events import LatestRuns
from leadline.optimize.assessment.stopping import Plateau, Target
from leadline.optimize.assessment.trend import Trend
from leadline.optimize.assessment.validation import Validation
from leadline.optimize.method import NO_SEED

# Enough to add to the validation's own, and so few that they cannot hide a change of the simulator since.
MOST_START_RUNS = 8


@dataclass(slots=True)
class StartRuns:
    """The latest runs that the search made at the start itself, one for each seed."""

    results: Floats | None = None
    seeds: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def add(self, results: Floats, seeds: Ints) -> None:
        results = results if self.results is None else np.concatenate([self.results, results])
        seeds = np.concatenate([self.seeds, seeds])
        distinct = seeds == NO_SEED
        distinct[np.unique(seeds, return_index=True)[1]] = True
        self.results, self.seeds = results[distinct][-MOST_START_RUNS:], seeds[distinct][-MOST_START_RUNS:]


@dataclass(slots=True)
class State:
    """A function of the applied loops and their values alone, so it can be rebuilt from the measurements.

    A field that is added needs a default, so that stored checkpoints still load.
    """

    method: Any
    trend: Trend
    effects: Effects
    applied: int = 0  # inner loops
    spent: int = 0  # evaluations in them
    target: Target | None = None
    plateau: Plateau | None = None
    stopped_by: Literal["target", "plateau"] | None = None
    validation: Validation | None = None  # of the present recommendation
    start_runs: StartRuns = field(default_factory=StartRuns)
    latest_runs: LatestRuns = field(default_factory=LatestRuns)
    levels: Levels = field(default_factory=Levels)
    checksum: int = 0  # of all results but the present validation's, to tell whether a table holds just those


def checksum(results: Floats, earlier: int = 0) -> int:
    """It does not depend on the order of the results, nor on how they are split up."""
    return (earlier + int(results[np.isfinite(results)].view(np.uint64).sum())) % 2**64
