"""The words of each warning: what is wrong, then the remedy."""

import numpy as np

from leadline.optimize.arrays import Floats, Ints
from leadline.optimize.assessment.trend import Trend, Trouble
from leadline.optimize.assessment.validation import Verdict
from leadline.optimize.problem.space import Space

MOST_NAMES = 5
LONGEST_NAME = 40

TROUBLES: dict[Trouble, str] = {
    "flat": (
        "Every run gave the same value, so no parameter has a measurable effect. Check that the simulator reads its "
        "parameters, or start where its value varies."
    ),
    "diverging": (
        "The run diverges: its values are now far worse than at the start. Narrow the bounds, or start nearer to good "
        "values."
    ),
    "running away": (
        "The run diverges: the parameters are over a thousand times their scale from the start, and still moving. "
        "Check the direction, and give the parameters bounds."
    ),
    "stuck": (
        "Progress has stopped at the start: the parameters have hardly moved. Unless the start is already the best "
        "point, noise or a flat stretch hides the slope: make each run longer, or try another start."
    ),
    "stalled": (
        "Progress has stopped: the parameters did not move in the later half of the run. If the answer is good, no "
        "more runs are needed, and stop.plateau would save them. If it is not, try another start."
    ),
    "drowned": (
        "Noise drowns the signal: no improvement on the start stands out from it. Unless the start is already near the "
        "best point, make each run longer, have the simulator use the seed, or raise the budget."
    ),
}

# For methods that have gains.
GAINS: dict[Trouble, str] = {
    "diverging": " The steps are probably too large: lower the gain a, or use the method auto.",
    "running away": " If the steps are too large, lower the gain a.",
    "stuck": " If the steps are too small, raise the gain a.",
    "drowned": " A larger gain c also helps.",
}

WORSE = (
    "The recommendation measured worse than the start in the validation runs. Keep the start, and try again with a "
    "larger budget or narrower bounds."
)


def warnings_for(space: Space, trend: Trend, inert: Ints, verdict: Verdict, *, has_gains: bool) -> tuple[str, ...]:
    trouble = _trouble(trend, verdict)
    warnings = []
    if trouble:
        warnings.append(TROUBLES[trouble] + (GAINS.get(trouble, "") if has_gains else ""))
    if verdict.worse:
        warnings.append(WORSE)
    if verdict.failures:
        warnings.append(
            f"{verdict.failures} of {verdict.runs} validation runs at the recommendation failed, and its value leaves "
            "them out. Look at the failures, and bound the parameters away from where the simulator fails."
        )
    if trouble in ("flat", "diverging"):  # what single parameters do then means nothing
        return tuple(warnings)
    if len(inert):
        warnings.append(_no_effect(space, inert))
    on_bounds = trend.on_bounds[~np.isin(trend.on_bounds, inert)] if len(inert) else trend.on_bounds
    if len(on_bounds):
        warnings.append(_on_bounds(space, on_bounds, trend.anchor))
    return tuple(warnings)


def _trouble(trend: Trend, verdict: Verdict) -> Trouble | None:
    """The validation measures the answer itself, so it overrules what the search suggested."""
    if verdict.better and trend.trouble in ("drowned", "diverging"):
        return None
    if trend.trouble == "stalled" and verdict.runs and (verdict.better or trend.improved):
        return None  # it has converged, and there are no runs left to save
    noisy = verdict.interval is not None and verdict.interval[0] < verdict.interval[1]
    if noisy and verdict.better is False and not (verdict.worse or trend.improved or trend.trouble):
        return "drowned"
    return trend.trouble


def _no_effect(space: Space, inert: Ints) -> str:
    names = _list([_name(space, i) for i in inert[:MOST_NAMES]], len(inert))
    has, it = ("has", "it") if len(inert) == 1 else ("have", "them")
    return (
        f"{names} {has} no measurable effect. Check that the simulator reads {it}, and then widen the range or fix "
        f"{it} with min = max."
    )


def _on_bounds(space: Space, on_bounds: Ints, u: Floats) -> str:
    def side(i: int) -> str:
        return "min" if u[i] - space.lower[i] < space.upper[i] - u[i] else "max"

    count = len(on_bounds)
    names = _list([f"{_name(space, i)} ({side(i)})" for i in on_bounds[:MOST_NAMES]], count)
    return (
        f"{names} {'rests' if count == 1 else 'rest'} on a bound, so a better point may lie beyond it. Widen the bound "
        "unless it is a real limit."
    )


def _name(space: Space, i: int) -> str:
    name = space.names[i]
    return repr(name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1] + "…")


def _list(names: list[str], count: int) -> str:
    if count == 1:
        return f"Parameter {names[0]}"
    *most, last = names if count == len(names) else [*names, f"{count - len(names):,} more"]
    return f"Parameters {', '.join(most)} and {last}"
