"""How a recommendation reads in a terminal and in a notebook."""

import html
import math
import unicodedata
from collections.abc import Iterator, Sequence

from leadline_client.messages import Json

SHOWN_ROWS = 50
# A calibration's outputs run to thousands, and its worst fits say more than its first few would.
SHOWN_TARGETS = 12
SHOWN_CHOICES = 4
DIGITS = 6

Table = list[list[str]]  # the first row holds the titles
Parts = Iterator[str | Table]


def as_text(best: Json, spec: Json | None = None) -> str:
    """`best` is the protocol's recommendation. With the session's `spec`, numbers are shown to suit their ranges."""
    return "\n\n".join(_printable(part) if isinstance(part, str) else _aligned(part) for part in _parts(best, spec))


def as_html(best: Json) -> str:
    parts = (f"<p>{_escaped(part)}</p>" if isinstance(part, str) else _html(part) for part in _parts(best, None))
    # Jupyter would otherwise set what stands between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _parts(best: Json, spec: Json | None) -> Parts:
    yield from _parameters(best, spec["parameters"] if spec else [{}] * len(best["x"]))
    if verdict := _verdict(best, is_duels=spec is not None and spec.get("measures") == "difference"):
        yield verdict
    yield from _outputs(best.get("outputs") or {}, spec)
    yield from _constraints(best.get("constraints") or [])
    if best.get("fit"):
        yield from _fit(best["fit"])
    others = [[_cell(each["value"]), _listed(each["params"])] for each in best.get("runners_up") or ()]
    yield from _table(["runner-up's value", "parameters"], others)
    yield from (f"Warning: {warning}" for warning in best["warnings"])


def _parameters(best: Json, declared: list[Json]) -> Parts:
    starts, choices, rows = best.get("start") or {}, best.get("choices") or {}, []
    intervals = best["x_interval"] or [None] * len(declared)
    for (name, value), ends, parameter in zip(best["params"].items(), intervals, declared, strict=True):
        digits = _digits([parameter["min"], parameter["max"]] if parameter else ends)
        doubt = _chances(choices[name]) if choices.get(name) else _interval(ends, digits)
        rows.append([name, _cell(starts.get(name, parameter.get("start")), digits), _cell(value, digits), doubt])
    yield from _table(["parameter", "start", "recommended", "95% interval"], rows)
    if best.get("x_interval_reason"):
        yield best["x_interval_reason"]


def _chances(chances: dict[str, float]) -> str:
    ranked = sorted(chances.items(), key=lambda each: -each[1])[:SHOWN_CHOICES]
    return "chance of being best: " + ", ".join(f"{choice} {chance:.0%}" for choice, chance in ranked)


def _verdict(best: Json, *, is_duels: bool) -> str:
    reason = best.get("verdict_reason") or ""
    if best["value"] is None:
        return reason
    digits = _digits(best["value_interval"])
    label = "Difference from the start" if is_duels else "Misfit" if best.get("fit") else "Value"
    line = f"{label}: {_cell(best['value'], digits)}"
    if best["value_interval"]:
        line += f" (95% interval {_interval(best['value_interval'], digits)})"
    if best["start_value"] is not None and not is_duels:
        line += f", against {_cell(best['start_value'], digits)} at the start"
    undecided = "" if reason or best["start_value"] is None else ": too few validation runs to tell which is better"
    verdicts = {True: ": measurably better", False: ": not measurably better", None: undecided}
    return f"{line}{verdicts[best['better_than_start']]}. {reason}".rstrip()


def _outputs(outputs: dict[str, Json], spec: Json | None) -> Parts:
    targets = {each["name"]: each["target"] for each in (spec or {}).get("outputs") or () if "target" in each}
    many = sum(len(target) if isinstance(target, list) else 1 for target in targets.values()) > SHOWN_TARGETS
    rows = []
    for name, output in outputs.items():
        value, ends, target = output["value"], output["interval"], targets.get(name)
        if value is None or (many and name in targets):
            continue
        if not isinstance(value, list):
            rows.append(_output(name, value, ends, target))
        elif len(value) <= SHOWN_TARGETS:
            blank = [None] * len(value)
            items = zip(value, ends or blank, target or blank, strict=True)
            rows += [_output(f"{name}[{index}]", *item) for index, item in enumerate(items)]
    width = 4 if any(row[3] != "-" for row in rows) else 3
    yield from _table(["output", "value", "95% interval", "target"][:width], [row[:width] for row in rows])


def _output(name: str, value: float | None, ends: Sequence[float] | None, target: float | None) -> list[str]:
    digits = _digits(ends)
    return [name, _cell(value, digits), _interval(ends, digits), _cell(target, digits)]


def _constraints(constraints: list[Json]) -> Parts:
    rows = [[each["constraint"], each["verdict"], _cell(each["price"], 3)] for each in constraints]
    yield from _table(["constraint", "verdict", "price"], rows)
    if any(each["price"] for each in constraints):
        yield "A price is the change in the objective for one more unit on the right-hand side."


def _fit(fit: Json) -> Parts:
    worst = [
        [each["output"], _cell(each["target"]), _cell(each["value"]), _cell(each["residual"], 3)]
        for each in fit["worst"]
    ]
    yield from _table(["worst fit", "target", "value", "residual in sd"], worst)
    if fit["beyond_noise"] is not None:
        figures = f"it is {_cell(fit['misfit'], 3)}, and the noise of one run adds {_cell(fit['noise'], 3)}"
        yield f"The misfit that remains is {'more' if fit['beyond_noise'] else 'no more'} than noise: {figures}."
    if names := fit["undetermined"]:
        more = f" and {len(names) - SHOWN_ROWS:,} more" if len(names) > SHOWN_ROWS else ""
        yield f"The data do not determine {', '.join(names[:SHOWN_ROWS])}{more}."


def _table(titles: list[str], rows: Table) -> Parts:
    if rows:
        yield [titles, *rows[:SHOWN_ROWS]]
    if len(rows) > SHOWN_ROWS:
        yield f"... and {len(rows) - SHOWN_ROWS:,} more."


def _digits(ends: Sequence[float | None] | None) -> int:
    """Enough significant digits to tell the ends of an interval apart, however far from zero they lie."""
    low, high = ends or (None, None)
    if low is None or high is None or not 0 < high - low < math.inf:
        return DIGITS
    return min(max(DIGITS, math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 4), 15)


def _cell(value: object, digits: int = DIGITS) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "-" if value is None else f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def _interval(ends: Sequence[float] | None, digits: int) -> str:
    return " to ".join(_cell(end, digits) for end in ends) if ends else "-"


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
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    padded = ([cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)] for row in rows)
    return "\n".join("  ".join(row).rstrip() for row in padded)


def _width(text: str) -> int:
    """In a terminal, where an East Asian character takes two places and an accent none."""
    return sum(0 if unicodedata.combining(each) else 1 + (unicodedata.east_asian_width(each) in "WF") for each in text)


def _html(table: Table) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align: left">{_escaped(cell)}</{tag}>' for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in table[1:])
    return f"<table><thead>{line('th', table[0])}</thead><tbody>{body}</tbody></table>"
