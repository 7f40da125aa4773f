"""A session's answer, and how it reads when printed or shown in a notebook."""

import html
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

from leadline_client.messages import Json

SHOWN_ROWS = 50
DIGITS = 6

Table = list[list[str]]  # the first row holds the titles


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
        parts = (_printable(part) if isinstance(part, str) else _aligned(part) for part in self._parts())
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        parts = (f"<p>{_escaped(part)}</p>" if isinstance(part, str) else _html(part) for part in self._parts())
        # Jupyter would otherwise set what stands between two dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _parts(self) -> Iterator[str | Table]:
        yield from _table(["parameter", "start", "recommended", "95% interval"], self._parameter_rows())
        if self.x_interval_reason:
            yield self.x_interval_reason
        if verdict := self._verdict():
            yield verdict
        yield from _table(["output", "value", "95% interval"], self._output_rows())
        limits = [[each["constraint"], each["verdict"], _cell(each.get("price"))] for each in self.constraints]
        yield from _table(["constraint", "verdict", "price"], limits)
        if self.fit:
            yield from _fit(self.fit)
        others = [[_cell(each["value"]), _listed(each["params"])] for each in self.runners_up]
        yield from _table(["runner-up's value", "parameters"], others)
        yield from (f"Warning: {warning}" for warning in self.warnings)

    def _parameter_rows(self) -> Table:
        rows = []
        for (name, value), ends in zip(self.params.items(), self.x_interval or [None] * len(self.x), strict=True):
            digits = _digits(ends)
            chances = self.choices.get(name)
            doubt = f"{max(chances.values()):.0%} likely to be best" if chances else _interval(ends)
            rows.append([name, _cell(self.start.get(name), digits), _cell(value, digits), doubt])
        return rows

    def _output_rows(self) -> Table:
        single = {name: each for name, each in self.outputs.items() if not isinstance(each.get("value"), list)}
        return [[name, _cell(each.get("value")), _interval(each.get("interval"))] for name, each in single.items()]

    def _verdict(self) -> str:
        if self.value is None:
            return self.verdict_reason or ""
        digits = _digits(self.value_interval)
        line = f"Value: {_cell(self.value, digits)}"
        if self.value_interval:
            line += f" (95% interval {_interval(self.value_interval)})"
        if self.start_value is not None:
            line += f", against {_cell(self.start_value, digits)} at the start"
        verdicts = {True: ": measurably better", False: ": not measurably better", None: ""}
        return f"{line}{verdicts[self.better_than_start]}. {self.verdict_reason or ''}".rstrip()


def _emptied(given: Json) -> Json:
    """So that a program can loop over these fields whether or not the session has any."""
    kinds = {"start": dict, "runners_up": list, "outputs": dict, "constraints": list, "choices": dict}
    return {name: kind() for name, kind in kinds.items() if given.get(name) is None}


def _fit(fit: Json) -> Iterator[str | Table]:
    titles = ["output", "target", "value", "residual"]
    worst = [[_cell(each.get(title)) for title in titles] for each in fit.get("worst") or ()]
    yield from _table(["worst fit", *titles[1:]], worst)
    if fit.get("beyond_noise") is not None:
        yield f"The misfit that remains is {'more' if fit['beyond_noise'] else 'no more'} than noise."
    if names := fit.get("undetermined"):
        more = f" and {len(names) - SHOWN_ROWS:,} more" if len(names) > SHOWN_ROWS else ""
        yield f"The data do not determine {', '.join(names[:SHOWN_ROWS])}{more}."


def _table(titles: list[str], rows: Table) -> Iterator[str | Table]:
    if rows:
        yield [titles, *rows[:SHOWN_ROWS]]
    if len(rows) > SHOWN_ROWS:
        yield f"... and {len(rows) - SHOWN_ROWS:,} more."


def _digits(ends: Sequence[float | None] | None) -> int:
    """Enough significant digits to tell the ends of an interval apart, however far from zero they lie."""
    low, high = ends or (None, None)
    if low is None or high is None or not low < high:
        return DIGITS
    return min(max(DIGITS, math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 2), 15)


def _cell(value: object, digits: int = DIGITS) -> str:
    return "-" if value is None else f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def _interval(ends: Sequence[float] | None) -> str:
    return " to ".join(_cell(end, _digits(ends)) for end in ends) if ends else "-"


def _listed(params: Json) -> str:
    shown = [f"{name} = {_cell(value)}" for name, value in list(params.items())[:SHOWN_ROWS]]
    return ", ".join(shown) + (", ..." if len(params) > SHOWN_ROWS else "")


def _printable(text: str) -> str:
    """A user's text with its control characters spelled out, so that a terminal does not obey them."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text.replace("\n", " "))


def _escaped(text: str) -> str:
    return html.escape(_printable(text))


def _aligned(table: Table) -> str:
    rows = [[_printable(cell) for cell in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _html(table: Table) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align: left">{_escaped(cell)}</{tag}>' for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in table[1:])
    return f"<table><thead>{line('th', table[0])}</thead><tbody>{body}</tbody></table>"
