"""How many runs make a loop and a fit, and which seeds they get."""

from dataclasses import asdict

import numpy as np

from leadline.optimize import pacing
from leadline.optimize.arrays import Flags, Floats, Random, draw_seeds
from leadline.optimize.auto.calibration import design
from leadline.optimize.auto.calibration.coordinates import Coordinates
from leadline.optimize.auto.calibration.state import CalibrationState
from leadline.optimize.method import Loop, Turn

FIRST_RUNS = 4  # runs: the start, a mirrored pair on its seed, and the start on another seed
FEW = 16  # up to this many parameters, every slope is measured before the first step, and a step may go without probes
PROBES = 0.25  # between two fits, for each parameter
GROWTH = 0.1  # or this share of the runs so far
LEAST_FITS = 5  # that even a small budget should allow
FIT_WORK = 5e4  # slopes for each run between two fits, which keeps the cost of a run to some milliseconds
ROWS = 300  # that are kept, beyond two for each parameter
KEPT_FITS = 12  # whose runs those rows should hold; a longer batch repeats its points, and is averaged
MOST_POINTS = 256  # in one loop
FLEET_POINTS = 8  # in one loop, unless the fleet needs more


class Schedule:
    def __init__(self, coordinates: Coordinates, outputs: int, longest: int) -> None:
        self.coordinates, self.outputs, self.longest = coordinates, outputs, longest
        self.size = coordinates.size
        self.capacity = ROWS + 2 * self.size

    def plan(self, state: CalibrationState, turn: Turn) -> Loop:
        random, batch = turn.random, self._batch(state, turn.spent + turn.remaining)
        repeats = 1 if state.needs is None else max(1, KEPT_FITS * batch // self.capacity)
        count = min(batch, MOST_POINTS * repeats)
        if pacing.window(turn.parallelism) > 1:
            count = max(2 * pacing.width(turn.parallelism, 2), min(count, FLEET_POINTS * repeats))
        opens = state.needs is None and not turn.open_loops
        count = min(FIRST_RUNS if opens else count, turn.remaining, self.longest)
        repeats = min(repeats, count)
        seed, with_centre = self._shared_seed(state, repeats, random), opens
        if state.needs is None:
            points, shares = self._without_model(state, count, opens, random)
        else:
            with_centre = not self.lacking(state)
            order = design.Order(state.proposal.point, state.width, count // repeats, with_centre, repeats, seed)
            points, shares = design.choose(self.coordinates, state.needs, order, state.failed, random)
        seeds = draw_seeds(random, repeats * len(points)).reshape(repeats, -1)
        seeds[:, shares] = np.concatenate([[seed], draw_seeds(random, repeats - 1)])[:, None]
        memo = {
            "proposal": asdict(state.proposal),
            "with_centre": with_centre,
            "repeats": repeats,
            "seed": seed,
            "batch": 0 if opens or seeds.size == turn.remaining else batch,  # the runs that a fit waits for
        }
        return Loop(np.tile(self.coordinates.region.to_search(points), (repeats, 1)), seeds.ravel(), memo=memo)

    def lacking(self, state: CalibrationState) -> int:
        """How many runs are still wanted before the first step."""
        return max(self.size + FIRST_RUNS - 1 - state.spent, 0) if self.size <= FEW else 0

    def _batch(self, state: CalibrationState, budget: int) -> int:
        """The runs between two fits."""
        if lacking := self.lacking(state):
            return lacking
        if self.size <= FEW and state.proposal.needs_no_probes(state.resolution):
            return 1
        wanted = max(PROBES * min(self.size, 2 * state.spent), self.size * self.outputs / FIT_WORK)
        return 1 + max(1, min(max(round(wanted), int(GROWTH * state.spent)), budget // LEAST_FITS))

    def _shared_seed(self, state: CalibrationState, repeats: int, random: Random) -> int:
        """A seed serves until it has measured every slope twice, since slopes too can depend on the seed."""
        fresh, counts = int(draw_seeds(random, 1)[0]), state.runs.counts[state.runs.seeds == state.seed]
        averaged = repeats > 1 or counts.max(initial=1) > 1  # then it stands for a set of seeds
        return fresh if state.seed is None or averaged or len(counts) > 2 * self.size + FIRST_RUNS else state.seed

    def _without_model(self, state: CalibrationState, count: int, opens: bool, random: Random) -> tuple[Floats, Flags]:
        """The first four runs tell noise, slope and curvature apart. A fleet goes on in random directions."""
        offsets = design.signs(count, self.size, random) * state.shape * state.width
        centre, shares = state.proposal.point, np.ones(count, dtype=bool)
        offsets = np.copysign(np.maximum(np.abs(offsets), self.coordinates.spacing(centre)), offsets)
        if opens:
            offsets, shares = np.outer([0, 1, -1, 0], offsets[0])[:count], np.arange(count) < 3
        return self.coordinates.probes(centre, offsets, random), shares
