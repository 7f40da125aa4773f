"""`auto` on studies with constraints, beside its peers: the share of the gap that is left, and whether limits hold."""

import argparse
import json
import re
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.auto_tables import lead
from benchmarks.driver import from_spec, solve
from benchmarks.limited_peers import PEERS, Task
from benchmarks.limited_studies import HELD_OUT, TUNING
from benchmarks.limited_study import Study

CACHE = Path("build/limits")  # of the peers' results; delete a study's folder when its definition changes
SETS = {"tuning": TUNING, "held-out": HELD_OUT}


def cached(study: Study, name: str, make: Callable[[], Any]) -> Any:
    path = CACHE / re.sub(r"\W+", "-", study.name) / f"{name}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(make(), default=np.ndarray.tolist))
    return json.loads(path.read_text())


def with_reference(study: Study) -> Study:
    best, prices, at_start = cached(study, "reference", lambda: (*study.reference, study.at_start))
    vars(study).update(reference=(best, np.array(prices)), at_start=np.array(at_start))
    return study


def peer_share(study: Study, family: str, runs: int) -> float:
    def truth(peer: Callable[[Task], Any], run: int) -> Any:
        task = Task(study, run)
        with warnings.catch_warnings(action="ignore"):
            return study.truth(task.point(peer(task)))

    runs = 1 if family == "COBYQA" and not study.noisy else runs
    return min(
        np.median([study.share(cached(study, f"{family}-{name}-{i}", partial(truth, peer, i))) for i in range(runs)])
        for name, peer in PEERS[family].items()
    )


def run_auto(study: Study, run: int, parallelism: int | None) -> tuple[float, np.ndarray, np.ndarray]:
    """The share, whether each limit holds, and whether each was said to be met."""
    optimizer = from_spec(study.spec | {"seed": run})
    answer = solve(optimizer, study.simulator(np.random.default_rng(run)), parallelism).recommendation
    truth, constraints = study.truth(answer.x), optimizer.setup.question.constraints
    met = [said == "met" for said, each in zip(answer.standings, constraints, strict=True) if each.on_outputs]
    return study.share(truth), truth[1:] <= 0, np.array(met, dtype=bool)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=list(SETS), help=f"among {', '.join(SETS)}")
    parser.add_argument("--only", default="", help="a pattern for the studies' names")
    parser.add_argument("--runs", type=int, default=10, help="of `auto` on each study")
    parser.add_argument("--peer-runs", type=int, default=3)
    parser.add_argument("--peers", nargs="*", default=list(PEERS))
    parser.add_argument("--parallelism", type=int)
    options = parser.parse_args()
    for title in options.sets:
        header = ["study", "budget", *options.peers, "`auto`", "ratio", "limits hold", "CPU ms"]
        print(f"\n## {title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
        ratios, holding, said_met, wrong = [], [], 0, 0
        for study in (with_reference(each) for each in SETS[title] if re.search(options.only, each.name)):
            peers = [peer_share(study, family, options.peer_runs) for family in options.peers]
            began = time.process_time()
            shares, holds, met = map(
                np.array, zip(*(run_auto(study, i, options.parallelism) for i in range(options.runs)), strict=True)
            )
            cost = 1000 * (time.process_time() - began) / options.runs / study.spec["budget"]
            ratios.append(min(peers, default=np.nan) / np.median(shares))
            holding += holds.all(axis=1).tolist() if holds.size else []
            said_met, wrong = said_met + met.sum(), wrong + (met & ~holds).sum()
            held = f"{holds.all(axis=1).sum()} of {options.runs}" if holds.size else "always"
            figures = [f"{share:.1e}" for share in (*peers, np.median(shares))]
            cells = [study.name, f"{study.spec['budget']:,}", *figures, f"{ratios[-1]:.2g}", held, f"{cost:.1f}"]
            print(f"| {' | '.join(cells)} |", flush=True)
        print(f"\nLead {lead(ratios):.2f}. Limits on outputs hold in {sum(holding)} of {len(holding)} runs.")
        print(f"Of {said_met} verdicts of `met` on them, {wrong} are wrong.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
