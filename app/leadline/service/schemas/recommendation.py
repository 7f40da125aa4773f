"""The JSON of a recommendation, and of the fitted objective around it."""

import math
from typing import Literal

import numpy as np
from typing_extensions import TypedDict

from leadline.optimize.arrays import Floats
from leadline.optimize.assessment import misfit, report
from leadline.optimize.problem import question as questions
from leadline.optimize.problem.space import Space
from leadline.service.schemas.definition import Definition

Params = dict[str, float | str | bool]
Interval = list[float] | None


class RunnerUp(TypedDict):
    """Another local optimum. Its value is the search's own estimate, and was not validated."""

    x: list[float]
    params: Params
    value: float | None


class Output(TypedDict):
    """An output's expected value and 95% interval. For an output that is a list, both have an entry for each item."""

    value: float | list[float | None] | None
    interval: Interval | list[Interval]


class Constraint(TypedDict):
    """`price` is the objective's change for one more unit on the right-hand side, and null where it is unknown."""

    constraint: str
    verdict: Literal["met", "broken", "unclear"]
    price: float | None


class Residual(TypedDict):
    """`output` is a name, as in `counts[3]` for a list. `residual` is (value − target)/sd."""

    output: str
    target: float
    value: float
    residual: float


class Misfit(TypedDict):
    """`misfit` is Σ((expected output − target)/sd)², and `noise` is what one run's noise adds to that sum."""

    undetermined: list[str]
    worst: list[Residual]
    misfit: float | None
    noise: float | None
    beyond_noise: bool | None


class Recommendation(TypedDict):
    x: list[float]
    params: Params
    start: Params
    x_interval: list[Interval] | None
    x_interval_reason: str | None
    value: float | None
    value_interval: Interval
    start_value: float | None
    better_than_start: bool | None
    verdict_reason: str | None
    warnings: list[str]
    runners_up: list[RunnerUp]
    outputs: dict[str, Output]
    constraints: list[Constraint]
    choices: dict[str, dict[str, float]]
    fit: Misfit | None


class Profile(TypedDict):
    """The fitted objective at each `x` of one parameter, with the others at the recommendation.

    `low` and `high` bound its difference from the recommendation with 95% confidence. Within `range`, little is lost.
    `gain` is this parameter's share of the gain on the start. For a parameter with choices, `x` holds their indices.
    """

    name: str
    x: list[float]
    value: list[float | None]
    low: list[float | None]
    high: list[float | None]
    range: Interval
    gain: float | None


class Profiles(TypedDict):
    """`reason` says why there are no profiles, or why their values are differences from the recommendation's."""

    profiles: list[Profile]
    reason: str | None


class Contour(TypedDict):
    """`value[j][i]` is the fitted objective at `x[i]` and `y[j]`, and null where a constraint is broken."""

    x: list[float]
    y: list[float]
    value: list[list[float | None]]


class Fit(TypedDict):
    """An entry for each number that has a target. `start` and `answer` are the simulated values, null until known."""

    names: list[str]
    target: list[float]
    sd: list[float]
    start: list[float | None] | None
    answer: list[float | None] | None


def recommendation(definition: Definition, whole: report.Report) -> Recommendation:
    found, space, question = whole.recommendation, definition.setup.space, definition.setup.question
    intervals = [] if found.x_interval is None else [_interval(pair) for pair in found.x_interval.tolist()]
    return {
        "x": definition.as_json(found.x),
        "start": _params(definition, space.to_user(space.start, whole=True)),
        "x_interval": intervals if any(intervals) else None,
        "x_interval_reason": found.x_interval_reason,
        "value": found.value,
        "value_interval": None if found.value_interval is None else _interval(list(found.value_interval)),
        "start_value": found.start_value,
        "better_than_start": found.better_than_start,
        "verdict_reason": found.verdict_reason,
        "warnings": list(whole.warnings),
        "runners_up": [
            {"x": definition.as_json(each.x), "params": _params(definition, each.x), "value": _number(each.value)}
            for each in found.runners_up
        ],
        "outputs": {each.name: _output(each, found.outputs) for each in question.outputs},
        "constraints": _constraints(question, found),
        "choices": {definition.names[each.parameter]: _chances(space, found.x, each) for each in found.odds},
        "fit": None if found.fit is None else _misfit(space, question, found.fit),
        # Last, since shell scripts without a JSON parser take the last number that follows a parameter's name.
        "params": _params(definition, found.x),
    }


def profiles(definition: Definition, found: report.Profiles) -> Profiles:
    return {
        "profiles": [
            {
                "name": definition.names[each.parameter],
                "x": each.x.tolist(),
                "value": _numbers(each.value),
                "low": _numbers(each.low),
                "high": _numbers(each.high),
                "range": None if each.range is None else _interval(list(each.range)),
                "gain": _number(each.gain),
            }
            for each in found.profiles
        ],
        "reason": found.reason,
    }


def contour(definition: Definition, found: report.Contour) -> Contour:
    return {"x": found.x.tolist(), "y": found.y.tolist(), "value": [_numbers(row) for row in found.value]}


def fit(definition: Definition, found: report.Simulated) -> Fit:
    return {
        "names": list(found.names),
        "target": found.target.tolist(),
        "sd": found.sd.tolist(),
        "start": None if found.start is None else _numbers(found.start),
        "answer": None if found.answer is None else _numbers(found.answer),
    }


def _params(definition: Definition, x: Floats) -> Params:
    pairs = zip(definition.as_json(x), definition.setup.space.params(x), strict=True)
    values = (value if isinstance(value, str | bool) else number for number, value in pairs)
    return dict(zip(definition.names, values, strict=True))


def _output(output: questions.Output, table: Floats | None) -> Output:
    if table is None or not np.isfinite(table[output.columns, 0]).any():
        return {"value": None, "interval": None}
    values, intervals = (
        _numbers(table[output.columns, 0]),
        [_interval(pair) for pair in table[output.columns, 1:].tolist()],
    )
    return (
        {"value": values, "interval": intervals} if output.is_list else {"value": values[0], "interval": intervals[0]}
    )


def _constraints(question: questions.Question, found: report.Recommendation) -> list[Constraint]:
    """A report from before the constraints were changed says nothing of them."""
    current = len(found.standings) == len(question.constraints)
    return [
        {
            "constraint": each.text,
            "verdict": found.standings[i] if current else "unclear",
            "price": _number(float(found.prices[i])) if current and found.prices is not None else None,
        }
        for i, each in enumerate(question.constraints)
    ]


def _chances(space: Space, x: Floats, odds: report.Odds) -> dict[str, float]:
    """A choice that is true or false is spelt as JSON spells it."""
    chances, point = {}, x.copy()
    for index, chance in enumerate(odds.chances.tolist()):
        point[odds.parameter] = index
        choice = space.params(point)[odds.parameter]
        chances[choice if isinstance(choice, str) else str(choice).lower()] = chance
    return chances


def _misfit(space: Space, question: questions.Question, fit: report.Fit) -> Misfit:
    names, worst = misfit.names(question), []
    for i in fit.worst.tolist():
        assert fit.residuals is not None
        target, residual = float(question.target[i]), float(fit.residuals[i])
        value = target + float(question.sd[i]) * residual
        worst.append(Residual(output=names[i], target=target, value=value, residual=residual))
    return {
        "undetermined": [space.names[i] for i in fit.undetermined.tolist()],
        "worst": worst,
        "misfit": _number(fit.misfit),
        "noise": _number(fit.noise),
        "beyond_noise": fit.beyond_noise,
    }


def _interval(pair: list[float]) -> Interval:
    return pair if all(map(math.isfinite, pair)) else None


def _number(number: float | None) -> float | None:
    return number if number is not None and math.isfinite(number) else None


def _numbers(numbers: Floats) -> list[float | None]:
    return [_number(number) for number in numbers.tolist()]
