"""A session, put into words and tables."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from leadline.cli.terminal import print_json, print_table, say

Json = dict[str, Any]

SHOWN_PARAMETERS = 50


def number(value: float | None, digits: int = 6) -> str:
    if value is None:
        return "-"
    return str(value) if isinstance(value, int) else f"{value:.{digits}g}"


def interval(ends: Sequence[float] | None) -> str:
    return f"{number(ends[0])} to {number(ends[1])}" if ends else "-"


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
        line += f" ({failed} failed)"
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
    rows = [
        [parameter["name"], number(parameter["start"]), number(x), interval(ends)]
        for parameter, x, ends in zip(parameters[:SHOWN_PARAMETERS], best["x"], intervals, strict=False)
    ]
    print_table(["parameter", "start", "recommended", "95% interval"], rows)
    if len(parameters) > SHOWN_PARAMETERS:
        say(f"... and {len(parameters) - SHOWN_PARAMETERS} more, which --json prints.")


def _print_value(best: Json) -> None:
    if best["value"] is None:
        return
    line = f"\nValue: {number(best['value'])}"
    if best["value_interval"]:
        line += f" (95% interval {interval(best['value_interval'])})"
    if best["start_value"] is not None:
        line += f", against {number(best['start_value'])} at the start"
    verdicts = {True: ": measurably better", False: ": not measurably better", None: ""}
    say(f"{line}{verdicts[best['better_than_start']]}.")
