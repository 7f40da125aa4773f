"""The running figures in a session's row: its rate and its trend."""

import orjson

from leadline.storage.rows import SessionRow

TREND_POINTS = 64
_PACE_SECONDS, _PACE_RESULTS = 15.0, 8  # the rate is measured over at least this much


def mark_pace(row: SessionRow, now: float) -> None:
    marks = orjson.loads(row.pace)
    if not marks or (now - marks[-1][0] > _PACE_SECONDS and row.done - marks[-1][1] >= _PACE_RESULTS):
        row.pace = orjson.dumps([*marks[-1:], [now, row.done]]).decode()


def restart_pace(row: SessionRow) -> None:
    row.pace = "[]"


def rate(row: SessionRow, now: float) -> float | None:
    """Recent results a second. It falls while none arrive."""
    marks: list[list[float]] = orjson.loads(row.pace)
    if row.status != "running" or not marks or row.done == marks[0][1] or now <= marks[0][0]:
        return None
    return (row.done - marks[0][1]) / (now - marks[0][0])


def extend_trend(row: SessionRow, value: float | None) -> None:
    """Adds the value of loop `row.iteration`. Each point is the mean of a stretch of loops, which doubles as needed."""
    trend: list[float | None] = orjson.loads(row.trend)
    stretch = 1 << ((row.iteration - 1) // TREND_POINTS).bit_length()
    position = (row.iteration - 1) % stretch
    if position:
        trend[-1] = _blend(trend[-1], value, 1 / (position + 1))
    else:
        if len(trend) == TREND_POINTS:
            trend = [_blend(left, right, 0.5) for left, right in zip(trend[::2], trend[1::2], strict=True)]
        trend.append(value)
    row.trend = orjson.dumps(trend).decode()


def _blend(old: float | None, new: float | None, weight: float) -> float | None:
    if old is None or new is None:
        return new if old is None else old
    return (1 - weight) * old + weight * new
