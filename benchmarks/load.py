"""What the benchmarks of the service share."""

import re
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tests.servers import Server
from tests.wire import Api, Session

GAINS = {"a": 0.01, "A": 100, "c": 0.1}


@contextmanager
def folder_on_disk() -> Iterator[Path]:
    """The system's temporary folder may be in memory, where a sync costs nothing."""
    Path("build").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir="build") as folder:
        yield Path(folder).absolute()


def spec(
    dimension: int, method: str = "1spsa", *, options: dict[str, Any] | None = None, **fields: Any
) -> dict[str, Any]:
    parameters = [{"name": f"x{i}", "start": 1, "min": -5, "max": 5} for i in range(dimension)]
    chosen = method if method == "auto" else {"name": method, "gains": GAINS} | (options or {})
    return {"parameters": parameters, "method": chosen, "budget": 10**9} | fields


def loss(x: Sequence[float]) -> float:
    """As cheap as can be, so that the service is what is measured."""
    return x[0] * x[0] + x[-1] * x[-1]


class Runner:
    """One worker with no simulation time, that tells and asks in one request."""

    def __init__(self, api: Api, spec: dict[str, Any], count: int = 1) -> None:
        self.session: Session = api.create(**spec)
        self.count = count
        self.done = 0
        self._held: list[dict[str, Any]] = []

    def step(self) -> int:
        """One request. Returns how many results it told."""
        results = [{"id": each["id"], "value": loss(each["x"])} for each in self._held]
        reply = self.session.post("/tell", results=results, worker="runner", ask={"count": self.count, "wait": 30})
        assert reply["status"] == "running"
        self._held = reply["evaluations"]
        self.done += len(results)
        return len(results)

    def seconds_of_step(self) -> float:
        started = time.perf_counter()
        self.step()
        return time.perf_counter() - started


def peak_megabytes(server: Server) -> float:
    """The most memory that the server has ever held. Linux only."""
    found = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{server.process.pid}/status").read_text())
    assert found
    return int(found[1]) * 1024 / 1e6


def percentiles(seconds: Sequence[float]) -> str:
    p50, p99 = np.percentile(seconds, [50, 99]) * 1000
    return f"p50 {p50:.1f} ms, p99 {p99:.1f} ms, slowest {max(seconds) * 1000:.0f} ms, of {len(seconds):,}"
