"""The requests that change a session."""

from typing import Annotated, Any, NotRequired

from pydantic import Field, SkipValidation, with_config
from typing_extensions import TypedDict

from leadline.service.schemas.changes import ParameterChange
from leadline.service.schemas.fields import CLOSED, Body, Count, LeaseSeconds, Name, whole
from leadline.service.schemas.messages import Id
from leadline.service.schemas.spec import Constraints, Stop


class Patch(Body):
    """Fields left out stay as they are."""

    budget: Count | None = None
    """A larger budget reopens a session that spent its own."""
    parallelism: Count | None = None
    """Null goes back to the default, in which a published method takes one iteration at a time."""
    lease_seconds: LeaseSeconds | None = None
    validation: Annotated[int, whole(0)] | None = None
    """Null goes back to the default, which grows with the budget."""
    parameters: Annotated[list[ParameterChange], Field(fail_fast=True)] | None = None
    """A `name` with a new `min`, `max` or `start`. Null removes a bound."""
    constraints: Constraints | None = None
    """The whole new list."""
    stop: Stop | None = None
    """Rules left out stay as they are, and null removes one."""


@with_config(CLOSED)
class Measurement(TypedDict):
    """A point as `x` or `params`, and its result as in a tell."""

    x: NotRequired[list[float]]
    params: NotRequired[dict[str, float | str | bool]]
    versus: NotRequired[list[float]]
    versus_params: NotRequired[dict[str, float | str | bool]]
    value: NotRequired[float | None]
    gradient: NotRequired[list[float] | None]
    outputs: NotRequired[dict[str, Any] | None]
    seed: NotRequired[int | None]


class Upload(Body):
    # The rows are checked by `uploads.read`, away from the event loop.
    measurements: list[SkipValidation[Measurement]]
    request_id: Name | None = None
    """The same id adds its rows only once. Left out, the rows themselves are the id."""
    first: Annotated[int, whole(0)] = 0
    """For an upload in several requests, the number of rows in the requests before this one."""
    total: Count | None = None
    """For an upload in several requests, the number of all its rows. None counts until the last has arrived."""


class Exclusion(Body):
    ids: Annotated[list[Id], Field(fail_fast=True)]
