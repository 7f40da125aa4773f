"""The peers' results, each in a file of its own, so that a peer runs once and an interrupted benchmark loses little."""

import json
import os
import re
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.peers import Peer, Task
from benchmarks.problem import Problem

VARIABLE = "PEER_CACHE"


@dataclass(frozen=True)
class Figure:
    share: float  # the median
    runs: int


class PeerCache:
    """A result is found by its problem's name and budget. Delete a problem's folder when its definition changes."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder or Path(os.environ.get(VARIABLE, "build/peers"))

    def figure(self, peer: Peer, problem: Problem) -> Figure | None:
        """From the runs that have ended, if there are any."""
        losses = [self.losses(peer, problem, scaled) for scaled in peer.scalings]
        runs = min(map(len, losses))
        if not runs:
            return None
        return Figure(min(problem.share_of(float(np.median(each[:runs]))) for each in losses), runs)

    def losses(self, peer: Peer, problem: Problem, scaled: bool) -> list[float]:
        paths = (self._path(peer, problem, run, scaled) for run in range(peer.runs))
        return [json.loads(path.read_text())["loss"] for path in paths if path.exists()]

    def fill(self, peer: Peer, problem: Problem, run: int) -> float:
        """Makes this run unless it is there, and returns the CPU time that it took."""
        began = time.process_time()
        for scaled in peer.scalings:
            path = self._path(peer, problem, run, scaled)
            if not path.exists():
                x = _solve(peer, Task(problem, run, scaled=scaled))
                loss = float(np.nan_to_num(problem.expected(x), nan=np.inf))
                path.parent.mkdir(parents=True, exist_ok=True)
                draft = path.with_suffix(f".{os.getpid()}")
                draft.write_text(json.dumps({"loss": loss, "x": x.tolist()}))
                draft.replace(path)
        return time.process_time() - began

    def _path(self, peer: Peer, problem: Problem, run: int, scaled: bool) -> Path:
        folder = _slug(f"{problem.name} budget {problem.budget}")
        return self.folder / folder / f"{_slug(peer.name)}-{'scaled' if scaled else 'raw'}-{run}.json"


def _solve(peer: Peer, task: Task) -> np.ndarray:
    np.random.seed(task.seed)  # noisyopt, Py-BOBYQA and PennyLane draw from the global generator
    with warnings.catch_warnings(action="ignore"):
        return task.point(peer.solve(task))


def _slug(text: str) -> str:
    return re.sub(r"\W+", "-", text.lower())
