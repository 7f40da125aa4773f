"""What is measured, what is to be optimized and what must hold, and how results become a method's numbers.

Raw results have one row an evaluation. Without declared outputs a row is one number. With them its column 0 is `value`,
and the outputs follow, flattened in their declared order. A failed evaluation is NaN throughout.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Flags, Floats, Ints


@dataclass(frozen=True, slots=True, eq=False)
class Output:
    name: str
    columns: slice  # of a raw result
    is_list: bool = False
    needed: bool = False  # by the objective or a constraint; otherwise it is only recorded, and may be missing
    target: Floats | None = None  # one entry a column
    sd: Floats | None = None  # likewise


@dataclass(frozen=True, slots=True, eq=False)
class Linear:
    """A weighted sum of parameters and of columns of the raw results, in the user's units."""

    parameters: Ints
    parameter_weights: Floats
    columns: Ints
    column_weights: Floats
    constant: float = 0.0

    def known(self, points: Floats) -> Floats:
        """The part that needs no measurement."""
        known: Floats = (points[..., self.parameters] * self.parameter_weights).sum(axis=-1) + self.constant
        return known

    def at(self, points: Floats, raw: Floats) -> Floats:
        measured: Floats = (_table(raw)[:, self.columns] * self.column_weights).sum(axis=-1)
        return self.known(points) + measured


@dataclass(frozen=True, slots=True, eq=False)
class Constraint:
    text: str
    form: Linear  # it holds where this is at most 0, or for an equality, where it is 0
    relation: str  # as written, with the limit on the right

    @property
    def on_outputs(self) -> bool:
        return bool(len(self.form.columns))

    @property
    def equality(self) -> bool:
        return self.relation == "=="

    def excess(self, points: Floats, raw: Floats) -> Floats:
        return self.form.at(points, raw)

    def price(self, multiplier: float, sign: float) -> float:
        """The objective's change for one more unit of the limit, from the Lagrange multiplier of sign · objective."""
        return sign * multiplier * (1.0 if self.relation == ">=" else -1.0) + 0.0


class Question:
    """By default the plain one: optimize `value`, with no constraints."""

    def __init__(
        self, outputs: Sequence[Output] = (), objective: Linear | None = None, constraints: Sequence[Constraint] = ()
    ) -> None:
        self.outputs, self.constraints = tuple(outputs), tuple(constraints)
        self.width = outputs[-1].columns.stop if outputs else 1  # of a raw result
        self.form = objective  # None for `value`, and for matching targets
        self.on_outputs = tuple(each for each in constraints if each.on_outputs)
        self.limits = len(self.on_outputs)
        matched = [each for each in outputs if each.target is not None and objective is None]
        self.matched = np.concatenate([np.r_[each.columns] for each in matched] or [np.arange(0)])
        self.target = np.concatenate([each.target for each in matched if each.target is not None] or [np.zeros(0)])
        self.sd = np.concatenate([each.sd for each in matched if each.sd is not None] or [np.zeros(0)])
        self.residuals = len(self.matched)
        self.plain = not outputs and objective is None and not self.limits  # a raw result is the objective itself
        forms = [each.form for each in self.on_outputs] + ([objective] if objective else [])
        self.needs_value = (objective is None and not matched) or any(0 in form.columns for form in forms)

    def objective(self, points: Floats, raw: Floats) -> Floats:
        """Of each evaluation, in the user's sign. For targets it is the sum of the squared residuals."""
        if self.plain:
            return raw
        with np.errstate(over="ignore", invalid="ignore"):
            if self.residuals:
                objective: Floats = (self.residuals_of(raw) ** 2).sum(axis=1)
            else:
                objective = self.form.at(points, raw) if self.form else _table(raw)[:, 0]
        return np.where(_failed(raw) | ~np.isfinite(objective), np.nan, objective)

    def columns(self, points: Floats, raw: Floats, sign: float) -> Floats:
        """What a method sees: the loss alone, or rows of the loss, each limit's excess and each residual."""
        loss = sign * self.objective(points, raw)
        if not self.limits and not self.residuals:
            return loss
        with np.errstate(over="ignore", invalid="ignore"):
            table = np.column_stack(
                [loss, *(each.excess(points, raw) for each in self.on_outputs), self.residuals_of(raw)]
            )
        return np.where(np.isfinite(table).all(axis=1, keepdims=True), table, np.nan)

    def residuals_of(self, raw: Floats) -> Floats:
        residuals: Floats = (_table(raw)[:, self.matched] - self.target) / self.sd
        return residuals


def _table(raw: Floats) -> Floats:
    return raw[:, None] if raw.ndim == 1 else raw


def _failed(raw: Floats) -> Flags:
    failed: Flags = np.asarray(np.isnan(_table(raw)).all(axis=1))
    return failed
