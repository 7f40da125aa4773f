"""The words of each warning: what is wrong, then the remedy."""

from leadline.optimize.arrays import Floats, Ints
from leadline.optimize.assessment.diagnosis import Diagnosis
from leadline.optimize.assessment.outlook import LateGain
from leadline.optimize.assessment.report import Recommendation
from leadline.optimize.assessment.trend import Trouble
from leadline.optimize.assessment.verdict import Verdict
from leadline.optimize.problem.space import Space
from leadline.optimize.setup import Setup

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
    "worsened": (
        "The run got worse: its last values are measurably worse than those at the start, so its answer may be too. "
        "Use `validation` to compare the two, and keep the start until then."
    ),
    "unproven": (
        "The run shows no progress: its last values are no better than those at the start. Unless the start is already "
        "the best point, the answer has barely gained on it. Use `validation` to compare the two."
    ),
    "drowned": (
        "Noise drowns the signal: no improvement on the start stands out from it. Unless the start is already near the "
        "best point, make each run longer, have the simulator use the seed, or raise the budget."
    ),
}

# For methods that have gains.
GAINS: dict[Trouble, str] = {
    "diverging": " The steps are probably too large: lower the gain a, or use the method auto.",
    "worsened": " The steps or the probes are probably too large: lower the gains a and c, or use the method auto.",
    "unproven": " Give the gains a and c, or use the method auto.",
    "running away": " If the steps are too large, lower the gain a.",
    "stuck": " If the steps are too small, raise the gain a, or use the method auto.",
    "drowned": " A larger gain c also helps.",
}

WORSE = (
    "The search's answer measured worse than the start in the validation runs, so the start is recommended instead. "
    "Try again with a larger budget or narrower bounds."
)
DRIFT = (
    "The simulator drifts: the same parameters gave different values as the session went on. The comparison with the "
    "start allows for a steady drift, but the search may have been misled. Look for state that carries over from one "
    "run to the next, or for a change to the simulator."
)


def warnings_for(
    setup: Setup, found: Diagnosis, verdict: Verdict, answer: Recommendation, *, has_gains: bool
) -> tuple[str, ...]:
    trouble, warnings = found.trouble, []
    if trouble:
        warnings.append(TROUBLES[trouble] + (GAINS.get(trouble, "") if has_gains else ""))
    if verdict.worse:
        warnings.append(WORSE)
    if verdict.drifts:
        warnings.append(DRIFT)
    if verdict.failures:
        warnings.append(
            f"{verdict.failures} of {verdict.runs} validation runs at the recommendation failed, and its value leaves "
            "them out. Look at the failures, and bound the parameters away from where the simulator fails."
        )
    pairs = zip(setup.question.constraints, answer.standings, strict=True)
    if found.ended and (broken := [each.text for each, standing in pairs if standing == "broken"]):
        warnings.append(_infeasible(broken))
    if found.improving:
        warnings.append(_improving(found.improving))
    if len(found.inert):
        warnings.append(_no_effect(setup.space, found.inert))
    if len(found.on_bounds):
        warnings.append(_on_bounds(setup.space, found.on_bounds, found.point))
    return tuple(warnings)


def _infeasible(broken: list[str]) -> str:
    more = f" and {len(broken) - MOST_NAMES:,} more" if len(broken) > MOST_NAMES else ""
    return (
        "Nothing feasible was found. The recommendation is the point that comes nearest, and it breaks "
        f"{', '.join(_quoted(text) for text in broken[:MOST_NAMES])}{more}. Relax the limit, widen the bounds, or "
        "raise the budget."
    )


def _improving(late: LateGain) -> str:
    return (
        f"The search was still improving when it ended: its last {late.evaluations:,} evaluations gained about "
        f"{late.gain:.2g}. Raise the budget to go on from here. As many again may gain up to as much."
    )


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
    return _quoted(space.names[i])


def _quoted(text: str) -> str:
    return repr(text if len(text) <= LONGEST_NAME else text[: LONGEST_NAME - 1] + "…")


def _list(names: list[str], count: int) -> str:
    if count == 1:
        return f"Parameter {names[0]}"
    *most, last = names if count == len(names) else [*names, f"{count - len(names):,} more"]
    return f"Parameters {', '.join(most)} and {last}"
