"""Prometheus metrics. Requests are summed over a server's processes, and sessions are read from the database."""

import os
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest, multiprocess
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from leadline.storage.rows import Status

# Where the processes of `serve --workers N` keep their counts. The library reads it when it is first imported.
SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Metrics:
    def __init__(self) -> None:
        registry = self._registry = CollectorRegistry()
        requests = Counter("leadline_requests", "Requests answered.", ["method", "route", "status"], registry=registry)
        seconds = Histogram(
            "leadline_request_seconds",
            "Time to answer, with the wait of a long-poll.",
            ["method", "route"],
            buckets=_SECONDS,
            registry=registry,
        )
        self._requests, self._seconds = cache(requests.labels), cache(seconds.labels)
        self.in_flight = Gauge(
            "leadline_requests_in_flight", "Requests being served.", multiprocess_mode="livesum", registry=registry
        )

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests(method, route, status).inc()
        self._seconds(method, route).observe(seconds)

    def render(self, totals: Mapping[str, Mapping[str, int]]) -> bytes:
        registry = self._registry
        if SHARED_FOLDER in os.environ:
            _forget_dead_processes(Path(os.environ[SHARED_FOLDER]))
            registry = CollectorRegistry()
            multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return generate_latest(registry) + generate_latest(_Sessions(totals))


class _Sessions(Collector):
    """Gauges and not counters, because deleting a session lowers them."""

    def __init__(self, totals: Mapping[str, Mapping[str, int]]) -> None:
        self._totals = totals

    def collect(self) -> Iterator[Metric]:
        sessions = GaugeMetricFamily("leadline_sessions", "Sessions in the database.", labels=["status"])
        for status in get_args(Status):
            sessions.add_metric([status], self._totals.get(status, {}).get("sessions", 0))
        yield sessions
        evaluations = GaugeMetricFamily("leadline_evaluations", "Evaluations of all sessions.", labels=["status"])
        for status in ("done", "leased", "failed"):
            evaluations.add_metric([status], self._sum(status))
        yield evaluations
        yield GaugeMetricFamily("leadline_retries", "Evaluations run again after a failure.", self._sum("retries"))
        yield GaugeMetricFamily("leadline_second_copies", "Second copies of stragglers.", self._sum("second_copies"))
        yield GaugeMetricFamily("leadline_workers", "Workers that hold a lease.", self._sum("workers"))

    def _sum(self, count: str) -> int:
        return sum(counts[count] for counts in self._totals.values())


def _forget_dead_processes(folder: Path) -> None:
    """The requests of a process that was killed are no longer in flight."""
    for file in folder.glob("gauge_livesum_*.db") if os.name == "posix" else ():
        try:
            os.kill(int(file.stem.rpartition("_")[2]), 0)  # signal 0 only asks
        except ProcessLookupError:
            file.unlink(missing_ok=True)
