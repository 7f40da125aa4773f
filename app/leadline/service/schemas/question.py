"""From a normalized spec to the mathematics: its expressions are read, and its start is put within its constraints."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from leadline.optimize.arrays import Flags
from leadline.optimize.methods import find_recipe
from leadline.optimize.options import MethodSpec
from leadline.optimize.problem.constrained_space import ConstrainedSpace
from leadline.optimize.problem.expressions import ExpressionError, Sum, parse_comparison, parse_sum
from leadline.optimize.problem.feasible import Feasible
from leadline.optimize.problem.question import Constraint, Linear, Output, Question
from leadline.optimize.problem.space import AGREEMENT, Space, as_arrays
from leadline.optimize.setup import Setup
from leadline.service.schemas.errors import invalid, quoted
from leadline.service.schemas.limits import Limits
from leadline.service.schemas.outputs import VALUE

Normalized = Mapping[str, Any]  # it has `outputs`, `objective`, `constraints` and `measures` only if they were given


def to_setup(spec: Normalized, **limits: int) -> Setup:
    """`limits` are the server's, by their names in `Setup`."""
    question, declared = to_question(spec), spec["parameters"]
    return Setup(
        _space(declared, _among_parameters(question), inside=spec["probes"] == "inside"),
        MethodSpec.model_validate(spec["method"]),
        spec["budget"],
        seed=spec["seed"],
        maximize=spec["direction"] == "maximize",
        validation=spec["validation"],
        target=spec["stop"]["target"],
        plateau=spec["stop"]["plateau"],
        question=question,
        duels=spec.get("measures") == "difference",
        **limits,
    )


def measures(spec: Normalized) -> str:
    """What a result is: a `value`, a `gradient` or a `difference`."""
    return spec.get("measures") or find_recipe(spec["method"]["name"]).measures


def to_question(spec: Normalized) -> Question:
    outputs = list(_outputs(spec.get("outputs", ())))
    if "objective" not in spec and "constraints" not in spec:
        return Question(_with_needs(outputs, None, []))
    names = _Names(spec["parameters"], outputs)
    objective = None
    if "objective" in spec:
        with _blaming("objective", spec["objective"]):
            objective = names.linear(parse_sum(spec["objective"], names.known, names.refused))
    constraints = [_constraint(index, text, names) for index, text in enumerate(spec.get("constraints", ()))]
    return Question(_with_needs(outputs, objective, constraints), objective, constraints)


def checked(spec: dict[str, Any], given_starts: Flags, limits: Limits | None) -> dict[str, Any]:
    """The spec, with the starts that were not given moved inside its constraints. Refuses what cannot be asked."""
    if limits:
        texts = spec.get("constraints", [])
        limits.check("max_constraints", len(texts), "constraints: their number")
        limits.check("max_expression_length", max(map(len, texts), default=0), "constraints: the length of one")
        limits.check("max_expression_length", len(spec.get("objective", "")), "objective: its length")
    question = to_question(spec)
    _check_sense(spec, question)
    if not (among := _among_parameters(question)):
        return spec
    if limits:
        named = len(np.unique(np.concatenate([each.form.parameters for each in among])))
        limits.check("max_constrained_parameters", named, "constraints: the number of parameters that they name")
    with np.errstate(all="ignore"):
        parameters = _with_start_inside(spec["parameters"], among, given_starts)
        if not _space(parameters, among, inside=True).dimension:
            raise invalid("constraints: they leave only one point, so there is nothing to optimize. Loosen one.")
    return spec | {"parameters": parameters}


class _Names:
    """What may stand in an expression."""

    def __init__(self, parameters: list[dict[str, Any]], outputs: list[Output]) -> None:
        self._parameters = {each["name"]: index for index, each in enumerate(parameters)}
        self._columns = {VALUE: 0} | {each.name: each.columns.start for each in outputs}
        self.known = self._columns | self._parameters
        computed = "Let the simulator report the number that you mean as an output."
        self.refused = {each.name: f"is a list. {computed}" for each in outputs if each.is_list}
        for each in parameters:
            if "choices" in each or "periodic" in each:
                kind = "has choices" if "choices" in each else "is periodic"
                self.refused[each["name"]] = f"{kind}, so it has no order to compute with. {computed}"
        if VALUE in self._parameters:
            self.refused[VALUE] = "is both a parameter and the simulator's own result. Rename the parameter."

    def linear(self, total: Sum, sign: float = 1.0) -> Linear:
        if not total.weights:
            raise ExpressionError("it depends on no parameter and no output. Name one, or leave it out.")
        arrays: list[Any] = []
        for places in (self._parameters, self._columns):
            terms = {places[name]: sign * weight for name, weight in total.weights.items() if name in places}
            arrays += [np.array(list(terms), dtype=np.int64), np.array(list(terms.values()), dtype=float)]
        return Linear(arrays[0], arrays[1], arrays[2], arrays[3], sign * total.constant)


@contextmanager
def _blaming(field: str, text: str) -> Iterator[None]:
    try:
        yield
    except ExpressionError as error:
        raise invalid(f"{field} ({quoted(text)}): {error}") from None


def _outputs(declared: list[dict[str, Any]]) -> Iterator[Output]:
    first = 1
    for each in declared:
        target = np.atleast_1d(np.array(each["target"], dtype=float)) if "target" in each else None
        sd = None if target is None else np.full(len(target), each["sd"], dtype=float)
        columns = slice(first, first + (1 if target is None else len(target)))
        yield Output(each["name"], columns, isinstance(each.get("target"), list), target=target, sd=sd)
        first = columns.stop


def _with_needs(outputs: list[Output], objective: Linear | None, constraints: list[Constraint]) -> list[Output]:
    forms = [each.form for each in constraints] + ([objective] if objective else [])
    used = {column for form in forms for column in form.columns.tolist()}
    if objective is None:
        used |= {each.columns.start for each in outputs if each.target is not None}
    return [replace(each, needed=each.columns.start in used) for each in outputs]


def _constraint(index: int, text: str, names: _Names) -> Constraint:
    with _blaming(f"constraints[{index}]", text):
        total, relation = parse_comparison(text, names.known, names.refused)
        constraint = Constraint(text, names.linear(total, -1.0 if relation == ">=" else 1.0), relation)
        if constraint.on_outputs and constraint.equality:
            raise ExpressionError(
                "a measured number cannot be held exactly. Bound it with <= and >=, or give the output a target."
            )
    return constraint


def _among_parameters(question: Question) -> list[Constraint]:
    return [each for each in question.constraints if not each.on_outputs]


def _space(parameters: list[dict[str, Any]], among: list[Constraint], *, inside: bool) -> Space:
    box = Space(*as_arrays(parameters), inside=inside, declared=parameters)
    if any(np.isin(each.form.parameters, box.free).any() for each in among):
        return ConstrainedSpace(parameters, among)
    return box


def _check_sense(spec: Normalized, question: Question) -> None:
    if question.residuals and spec["direction"] == "maximize":
        raise invalid("direction: outputs with targets are matched, which is no maximizing. Leave the direction out.")
    if question.form and not len(question.form.columns) and not question.limits:
        raise invalid(
            f"objective ({quoted(spec['objective'])}): neither it nor a constraint uses anything that the simulator "
            "measures. Add `value` or an output to one of them."
        )
    if not question.plain and measures(spec) != "value":
        field = next(each for each in ("outputs", "objective", "constraints") if each in spec)
        what = "the difference of a duel" if "measures" in spec else f"a gradient, with {spec['method']['name']},"
        raise invalid(
            f"{field}: here a result is {what} and nothing else. Leave out the outputs, the objective and any "
            "constraint on `value`, or measure values."
        )


def _with_start_inside(parameters: list[dict[str, Any]], among: list[Constraint], given: Flags) -> list[dict[str, Any]]:
    feasible = Feasible(parameters, among)
    wanted, held = feasible.grid.start, given[feasible.columns]
    start = feasible.start_near(wanted, held)
    if start is None:
        start = feasible.start_near(wanted, np.zeros_like(held))
        if start is None:
            raise invalid(_empty(feasible))
        # Shares typed as 0.3333333 are meant to add up.
        start = feasible.whole.nearest(wanted)
        if start is None or not np.allclose(start, wanted, AGREEMENT, 0.0) or feasible.grid.discrete.any():
            raise invalid(_outside(feasible))
    starts = dict(zip(feasible.columns.tolist(), start.tolist(), strict=True))
    return [each | {"start": starts[index]} if index in starts else each for index, each in enumerate(parameters)]


def _empty(feasible: Feasible) -> str:
    clash = [quoted(each.text) for each in feasible.clash()]
    which = f"{clash[0]} cannot hold" if len(clash) == 1 else f"{' and '.join(clash)} cannot hold together"
    kinds = ", whole numbers, steps and values" if feasible.grid.discrete.any() else ""
    return f"constraints: {which} within the parameters' bounds{kinds}. Loosen a constraint, or widen a bound."


def _outside(feasible: Feasible) -> str:
    whole = feasible.whole
    excess = whole.excess(feasible.grid.round(feasible.grid.start))
    worst = int(np.argmax(excess / whole.norms()))
    return (
        f"constraints: the start misses {quoted(feasible.constraints[worst].text)} by {excess[worst]:.6g}. "
        "Move the parameters' starts, or leave them out to have them chosen."
    )
