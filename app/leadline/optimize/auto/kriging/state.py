"""What a local search remembers, and what its repeated runs say of the simulator's noise."""

from dataclasses import dataclass, replace

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.kriging.answer import Answer
from leadline.optimize.auto.kriging.model import Curvature
from leadline.optimize.auto.runs import Runs

MOST_ECHOES = 4  # loops that run a point again to learn the kind of noise


@dataclass(frozen=True, slots=True)
class Fitted:
    """Enough to build the last model again."""

    centre: Floats
    shape: Floats
    hyper: Floats
    unit: float
    window: int  # the most runs that it uses
    curvature: Curvature
    step: float  # its length in the model's frame
    drowned: float  # a run's noise, over the height to which the curvature lifts the model's runs
    promising: bool  # whether one run could show the step's gain


@dataclass(frozen=True, slots=True)
class LocalSearch:
    origin: Floats
    centre: Floats
    trust: Floats  # steps are trust @ z for the ordered parameters, with |z| ≤ 1
    runs: Runs
    answer: Answer
    fitted: Fitted | None = None
    spent: int = 0
    honours_seeds: bool | None = None
    noiseless: bool = False  # as far as repeated points have shown
    held: bool = False  # whether the choices stay as they are at the origin


def to_confirm(search: LocalSearch) -> Floats | None:
    """A point to run under another seed: one that gave a penalty, or a second, since only the first may lack noise."""
    worked = search.runs.take(~search.runs.failed)
    repeats = np.bincount(worked.places())
    if search.noiseless and np.sum(repeats > 1) == 1 and (repeats == 1).any():
        once = worked.take(repeats[worked.places()] == 1)
        return np.asarray(once.points[once.readings.argmax()])
    return search.runs.unconfirmed_penalty()


def with_runs(search: LocalSearch, new: Runs) -> LocalSearch:
    """Also learns from repeated points whether the simulator has noise, and whether its seed decides that."""
    honours, noiseless = search.honours_seeds, search.noiseless
    runs = search.runs.extended(new)
    if honours is None and len(new) > 2 and (new.points[:3] == new.points[0]).all() and not new.failed[:3].any():
        # Where values are few, such as 0 and 1, they also repeat by chance. Then the next loop asks again.
        varied = len(np.unique(runs.readings[~runs.failed])) > 2 or search.spent > MOST_ECHOES * len(new)
        if varied or np.ptp(new.readings[:3] / 2) > 0:
            honours = noiseless = varied and bool(new.readings[0] == new.readings[2])
        if honours:  # the echo would deny that the loss is rough under one seed
            runs = runs.take(np.arange(len(runs)) != len(runs) - len(new))
    if noiseless:
        worked = runs.take(~runs.failed)
        noiseless = len(np.unique(worked.places())) == len(np.unique(np.c_[worked.places(), worked.readings], axis=0))
    return replace(search, runs=runs, spent=search.spent + len(new), honours_seeds=honours, noiseless=noiseless)
