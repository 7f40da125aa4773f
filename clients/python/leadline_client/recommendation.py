"""A session's answer."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

from leadline_client.answer_text import as_html, as_text
from leadline_client.messages import Json


@dataclass(frozen=True, slots=True)
class Recommendation:
    """The answer to use now. Intervals are 95% `[low, high]`, and None where they cannot honestly be given."""

    x: list[float]
    params: dict[str, Any]
    x_interval: list[list[float] | None] | None
    value: float | None
    value_interval: list[float] | None
    start_value: float | None
    better_than_start: bool | None
    # Some warnings are about the workers, and two runs that differ only in those have the same answer.
    warnings: list[str] = field(default_factory=list, compare=False)
    start: dict[str, Any] = field(default_factory=dict)
    x_interval_reason: str | None = None
    verdict_reason: str | None = None
    runners_up: list[Json] = field(default_factory=list)
    outputs: dict[str, Json] = field(default_factory=dict)
    constraints: list[Json] = field(default_factory=list)
    choices: dict[str, dict[str, float]] = field(default_factory=dict)
    fit: Json | None = None

    @classmethod
    def _from_details(cls, details: Json) -> Self:
        given = {**details["recommendation"], "warnings": details["warnings"]}
        return cls(**{each.name: given[each.name] for each in fields(cls) if each.name in given} | _emptied(given))

    def __str__(self) -> str:
        return as_text(asdict(self))

    def _repr_html_(self) -> str:
        return as_html(asdict(self))


def _emptied(given: Json) -> Json:
    """So that a program can loop over these fields whether or not the session has any."""
    kinds = {"start": dict, "runners_up": list, "outputs": dict, "constraints": list, "choices": dict}
    return {name: kind() for name, kind in kinds.items() if given.get(name) is None}
