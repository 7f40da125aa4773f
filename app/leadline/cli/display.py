"""A session, put into words and tables."""

import math
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from leadline.cli.terminal import print_json, print_table, say

Json = dict[str, Any]

SHOWN_PARAMETERS = 50
DIGITS = 6


def number(value: float | None, digits: int = DIGITS) -> str:
    if value is None:
        return "-"
    return str(value) if isinstance(value, int) else f"{value:.{digits}g}"


def _digits_for(ends: Sequence[float | None] | None) -> int:
    """Significant digits enough to tell the numbers between two ends apart, however far from zero they lie."""
    low, high = ends or (None, None)
    if low is None or high is None or not 0 < high - low < math.inf:
        return DIGITS
    return min(max(DIGITS, math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 4), 15)


def _interval(ends: Sequence[float] | None, digits: int) -> str:
    return f"{number(ends[0], digits)} to {number(ends[1], digits)}" if ends else "-"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    return str(timedelta(seconds=round(seconds))) if seconds < 1e9 else "decades"


def title(summary: Json) -> str:
    return str(summary["name"] or summary["id"])


def spent(summary: Json) -> int:
    return int(summary["evaluations"]["done"] + summary["evaluations"]["failed"])


def pace(summary: Json) -> str:
    """The latest measurement, and how fast the session goes."""
    parts = [] if summary["value"] is None else [f"value {number(summary['value'])}"]
    if summary["status"] == "running":
        parts.append(f"{summary['evaluations']['leased']} under way")
        if summary["seconds_left"] is not None:
            parts.append(f"{duration(summary['seconds_left'])} left")
    return ", ".join(parts)


def progress_line(summary: Json) -> str:
    line = f"{title(summary)}: {summary['status']}, {spent(summary)} of {summary['budget']} evaluations"
    if failed := summary["evaluations"]["failed"]:
        line += f" ({failed} abandoned)"
    return f"{line}, {pace(summary)}" if summary["status"] == "running" else line


def print_state(summary: Json) -> None:
    say(f"{progress_line(summary)}. {summary['reason'] or ''}".rstrip())


def print_session(details: Json, as_json: bool) -> None:
    if as_json:
        print_json(details)
        return
    print_state(details)
    say(f"{_background(details)}.\n")
    _print_parameters(details)
    _print_value(details["recommendation"])
    for warning in details["warnings"]:
        say(f"Warning: {warning}")


def _background(summary: Json) -> str:
    counts = summary["evaluations"]
    figures = {
        "iterations": summary["iteration"],
        "workers": summary["workers"],
        "results a second": summary["rate"] if summary["status"] == "running" else None,
        "retries": counts["retries"],
        "second copies": counts["second_copies"],
    }
    shown = [f"{name}: {number(figure, digits=3)}" for name, figure in figures.items() if figure]
    return "; ".join([f"Method: {summary['method']}", *shown])


def _print_parameters(details: Json) -> None:
    best = details["recommendation"]
    parameters = details["spec"]["parameters"]
    intervals = best["x_interval"] or [None] * len(parameters)
    rows = map(_parameter_row, parameters[:SHOWN_PARAMETERS], best["x"], intervals)
    print_table(["parameter", "start", "recommended", "95% interval"], rows)
    if len(parameters) > SHOWN_PARAMETERS:
        say(f"... and {len(parameters) - SHOWN_PARAMETERS} more, which --json prints.")


def _parameter_row(parameter: Json, x: float, ends: Sequence[float] | None) -> list[str]:
    digits = _digits_for([parameter.get("min"), parameter.get("max")])
    return [parameter["name"], number(parameter["start"], digits), number(x, digits), _interval(ends, digits)]


def _print_value(best: Json) -> None:
    if best["value"] is None:
        return
    digits = _digits_for(best["value_interval"])
    line = f"\nValue: {number(best['value'], digits)}"
    if best["value_interval"]:
        line += f" (95% interval {_interval(best['value_interval'], digits)})"
    if best["start_value"] is not None:
        line += f", against {number(best['start_value'], digits)} at the start"
    undecided = "" if best["start_value"] is None else ": too few validation runs to tell which is better"
    verdicts = {True: ": measurably better", False: ": not measurably better", None: undecided}
    say(f"{line}{verdicts[best['better_than_start']]}.")
