"""What a user asks of a session."""

import re
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AwareDatetime, BeforeValidator, Field

from leadline.optimize.methods import find_recipe
from leadline.optimize.options import MethodSpec
from leadline.optimize.pacing import window
from leadline.service.schemas import outputs, parameters, question
from leadline.service.schemas.errors import invalid, quoted
from leadline.service.schemas.fields import Body, Count, LeaseSeconds, Name, Number, Switch, whole
from leadline.service.schemas.limits import Limits
from leadline.service.schemas.outputs import NameOrOutput


def _named(method: Any) -> Any:
    return {"name": method} if isinstance(method, str) else method


def _one_line(text: Any) -> Any:
    """A long expression may be broken over lines."""
    return re.sub(r"[\r\n\t]+ *", " ", text.strip()) if isinstance(text, str) else text


Expression = Annotated[Name, BeforeValidator(_one_line)]
Constraints = Annotated[list[Expression], Field(fail_fast=True)]


class Stop(Body):
    """Reasons to end before the budget is spent."""

    target: Number | None = None
    """Stop once the objective is measurably this good."""
    plateau: Count | None = None
    """Stop after this many evaluations without measurable progress."""
    deadline: AwareDatetime | None = None
    """Stop at this time, which needs its time zone: 2027-01-05T18:00:00Z."""


class Spec(Body):
    name: Name | None = None
    """The same name with the same spec gives the existing session."""
    parameters: Annotated[list[parameters.Parameter], Field(min_length=1, fail_fast=True)]
    budget: Count
    """Evaluations in all, with calibration, validation and abandoned ones. It is never exceeded."""
    direction: Literal["minimize", "maximize"] = "minimize"
    outputs: Annotated[list[NameOrOutput], Field(fail_fast=True)] | None = None
    """The names of what the simulator measures. One to be matched is an object with `name`, `target` and `sd`."""
    objective: Expression | None = None
    """Linear in parameters and outputs: `cost + 0.5*wait`. By default `value`, or the misfit if there are targets."""
    constraints: Constraints | None = None
    """Linear comparisons. `a + b == 90` holds at every point, and `wait <= 5` for the answer's expected outputs."""
    measures: Literal["value", "difference", "gradient"] | None = None
    """With `difference`, an evaluation is a duel of two points. By default what the method measures."""
    method: Annotated[MethodSpec, BeforeValidator(_named, json_schema_input_type=str | MethodSpec)] = Field(
        default_factory=MethodSpec
    )
    """A name from GET /v1/methods, or an object with the name and options. By default `auto`."""
    seed: Annotated[int, whole(0, 2**64 - 1)] | None = None
    """All randomness derives from it. Left out, one is drawn."""
    probes: Literal["inside", "free"] = "inside"
    """`inside` never hands out a point beyond the bounds; `free` projects only the iterate."""
    parallelism: Count | None = None
    """How many workers to keep busy. Left out, a published method takes one iteration at a time."""
    lease_seconds: LeaseSeconds = 60.0
    max_attempts: Annotated[int, whole(1, 1000)] = 3
    """Failures and expired leases after which an evaluation is abandoned."""
    second_copies: Switch = True
    """Whether an idle worker also gets an evaluation that holds up its loop."""
    validation: Annotated[int, whole(0)] | None = None
    """Evaluations kept for measuring the recommendation. By default 0, and for `auto` 5% of the budget, at most 100."""
    stop: Stop = Field(default_factory=Stop)


def normalize(spec: Spec, limits: Limits) -> dict[str, Any]:
    """The spec as JSON, with the defaults that do not depend on the run. Equal specs give equal results."""
    limits.check("max_parameters", len(spec.parameters), "parameters: their number")
    limits.check("max_name_length", len(spec.name or ""), "name: its length")
    longest = max(len(each["name"]) for each in spec.parameters)
    limits.check("max_name_length", longest, "parameters: the length of a name")
    check_parallelism(spec.parallelism, spec.budget, len(spec.parameters), limits)
    if spec.name in (".", ".."):
        raise invalid(f"name: {quoted(spec.name)} cannot stand in a URL. Choose another.")
    recipe = find_recipe(spec.method.name)
    if spec.measures not in (None, "difference", recipe.measures):
        raise invalid(f"measures: {spec.method.name} measures a {recipe.measures}. Leave `measures` out.")
    duels = spec.measures == "difference"
    validation = recipe.validation(spec.budget, duels) if spec.validation is None else spec.validation
    if validation >= spec.budget:
        raise invalid(
            f"validation: {validation} leaves nothing of the budget, {spec.budget}, for the search. Use less."
        )
    asked = {
        "outputs": spec.outputs and outputs.complete(spec.outputs, {each["name"] for each in spec.parameters}, limits),
        "objective": spec.objective,
        "constraints": spec.constraints,
        "measures": duels and spec.measures,
    }
    normalized = spec.model_dump(mode="json", exclude={"parameters", "method", *asked}) | {
        "method": {"name": spec.method.name} | spec.method.model_dump(mode="json", exclude_none=True),
        "validation": validation,
        "parameters": parameters.complete(spec.parameters),
    }
    normalized |= {field: value for field, value in asked.items() if value}
    return question.checked(normalized, np.array([each.get("start") is not None for each in spec.parameters]), limits)


def check_parallelism(parallelism: int | None, budget: int, dimension: int, limits: Limits) -> None:
    opened = min(window(parallelism), budget)
    limits.check("max_open_evaluations", opened, "parallelism: the number of evaluations that it keeps open")
    limits.check("max_open_values", opened * dimension, "parallelism: the number of values in the open evaluations")
