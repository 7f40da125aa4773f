"""A session, put into words and tables."""

from datetime import timedelta
from typing import Any

from leadline.cli.terminal import print_json, say

Json = dict[str, Any]

DIGITS = 6
_ADVICE = {"running": "", "paused": "; `leadline resume` continues it", "failed": "; `leadline resume` tries again"}


def number(value: float | None, digits: int = DIGITS) -> str:
    if value is None:
        return "-"
    return str(value) if isinstance(value, int) else f"{value:.{digits}g}"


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
    from leadline_client.answer_text import as_text

    print_state(details)
    say(f"{_background(details)}.\n")
    say(as_text(details["recommendation"] | {"warnings": details["warnings"]}, details["spec"]))


def _background(summary: Json) -> str:
    counts = summary["evaluations"]
    figures = {
        "iterations": summary["iteration"],
        "workers": summary["workers"],
        "results a second": summary["rate"] if summary["status"] == "running" else None,
        "imported runs": summary.get("imported"),
        "excluded": summary.get("excluded"),
        "retries": counts["retries"],
        "second copies": counts["second_copies"],
    }
    shown = [f"{name}: {number(figure, digits=3)}" for name, figure in figures.items() if figure]
    return "; ".join([f"Method: {summary['method']}", *shown])


def standing(summary: Json) -> str:
    """The reason comes last, since it may end in a simulator's traceback."""
    status = summary["status"]
    state = "has failed" if status == "failed" else f"is {status}"
    advice = _ADVICE.get(status, "; `leadline status` shows its answer")
    progress = f"with {spent(summary):,} of {summary['budget']:,} evaluations spent"
    return f"The session {state}, {progress}{advice}. {summary['reason'] or ''}".rstrip()


def print_change(details: Json, as_json: bool) -> None:
    if as_json:
        print_json(details)
    else:
        print_state(details)
