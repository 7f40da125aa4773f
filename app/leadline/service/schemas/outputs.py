"""What a session's simulator reports beside its value."""

from collections.abc import Collection, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from leadline.optimize.options import either
from leadline.service.schemas.errors import invalid, quoted
from leadline.service.schemas.fields import Body, Name, Number
from leadline.service.schemas.limits import Limits

VALUE = "value"  # the measurement that needs no declaration
_Positive = Annotated[Number, Field(ge=1e-150)]


class DeclaredOutput(Body):
    name: Name
    target: Annotated[
        Number | Annotated[list[Number], Field(min_length=1, fail_fast=True)] | None,
        either("a finite number, or a list of one or more"),
    ] = None
    """The observed number to match. With a list, the output is a list of that length."""
    sd: Annotated[
        _Positive | Annotated[list[_Positive], Field(fail_fast=True)] | None,
        either("a number above 0, or a list of such numbers"),
    ] = None
    """How closely to match the target: the misfit is divided by it. By default 1."""


def _named(output: Any) -> Any:
    return {"name": output} if isinstance(output, str) else output


NameOrOutput = Annotated[DeclaredOutput, BeforeValidator(_named, json_schema_input_type=str | DeclaredOutput)]


def complete(outputs: Sequence[DeclaredOutput], parameters: Collection[str], limits: Limits) -> list[dict[str, Any]]:
    """Each output as its name, and if it has a target, that and its `sd`."""
    size = sum(len(each.target) if isinstance(each.target, list) else 1 for each in outputs)
    limits.check("max_outputs", size, "outputs: their number, with each entry of a list,")
    limits.check("max_name_length", max(len(each.name) for each in outputs), "outputs: the length of a name")
    completed: dict[str, dict[str, Any]] = {}
    for index, output in enumerate(outputs):
        if fault := _fault(output, completed, parameters):
            raise invalid(f"outputs[{index}] ({quoted(output.name)}): {fault}")
        matching = {} if output.target is None else {"target": output.target, "sd": output.sd or 1.0}
        completed[output.name] = {"name": output.name, **matching}
    return list(completed.values())


def _fault(output: DeclaredOutput, earlier: Collection[str], parameters: Collection[str]) -> str | None:
    if output.name in earlier:
        return "name is used twice. Give each output its own."
    if output.name in parameters:
        return "a parameter has this name. Give the output another."
    if output.name == VALUE:
        return "`value` may be sent beside any outputs, and is not declared. Leave it out, or use another name."
    if output.sd is not None and output.target is None:
        return "sd weighs the distance from a target, and there is none. Give a target, or leave sd out."
    if isinstance(output.sd, list) and not (isinstance(output.target, list) and len(output.target) == len(output.sd)):
        length = len(output.target) if isinstance(output.target, list) else 1
        return f"sd is a list of {len(output.sd)} and target has {length}. Give one sd for all, or one for each."
    return None
