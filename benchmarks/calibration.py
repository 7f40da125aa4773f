"""Calibration beside its peers, the coverage of its intervals, a real SUMO study, and a large study on the server."""

import argparse
import json
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.calibration_studies import large, more_wild, simulations, sumo, unseen_simulations
from benchmarks.calibration_studies.peers import PEERS, leadline
from benchmarks.calibration_studies.study import Study

SETS: dict[str, Callable[[], Iterable[Study]]] = {
    "development": lambda: [*more_wild.studies(more_wild.DEVELOPMENT), *simulations.studies()],
    "unseen": lambda: [*more_wild.studies(more_wild.UNSEEN), *unseen_simulations.studies()],
}
RIVALS = ["DFO-LS", "summed squares"]  # the lead is over the better of these
CAP = 30  # on each ratio, so that no one study makes the lead
CACHE = Path("build/calibration")


def peer_share(name: str, study: Study, runs: int) -> float:
    """The median share that a peer leaves. It is kept in a file, since peers change seldom and run long."""
    path, key = CACHE / f"{name}.json", f"{study.name}, {len(study.start)}, {study.budget}"
    shares = json.loads(path.read_text()) if path.exists() else {}
    if key not in shares:
        shares[key] = [study.share(PEERS[name](study, repetition)) for repetition in range(runs)]
        CACHE.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(shares))
    return float(np.median(shares[key]))


def print_line(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def shown(share: float) -> str:
    return f"{share:.1e}".replace("e-0", "e-") if share < 0.995 else f"{min(share, 99):.2g}"


def lead(ratios: list[float]) -> float:
    return float(np.exp(np.mean(np.log(np.clip(ratios, 1 / CAP, CAP)))))


def compare(studies: Iterable[Study], runs: int, peer_runs: int) -> None:
    header = ["study", "N", "budget", *PEERS, "calibration", "ratio", "intervals: cover, given, possible"]
    print_line(*header)
    print_line(*["---"] * len(header))
    ratios: dict[str, list[float]] = {"Moré–Wild": [], "simulations": []}
    intervals, seconds, evaluations = np.zeros(3, int), 0.0, 0
    for study in studies:
        began = time.process_time()
        answers = [leadline(study, repetition) for repetition in range(runs)]
        if study.truth is None:  # a formula, whose own cost is small
            seconds, evaluations = seconds + time.process_time() - began, evaluations + runs * study.budget
        ours = float(np.median([study.share(answer.x) for answer in answers]))
        peers = {name: peer_share(name, study, peer_runs) for name in PEERS}
        ratio = min(peers[name] for name in RIVALS) / ours
        ratios["Moré–Wild" if study.truth is None else "simulations"].append(ratio)
        counts = sum(study.coverage(answer.x_interval) for answer in answers)
        intervals += counts
        covered = ", ".join(map(str, counts)) if counts.any() else ""
        shares = map(shown, [*peers.values(), ours])
        rounded = f"{float(f'{ratio:.2g}'):,g}"
        print_line(study.name, len(study.start), study.budget, *shares, rounded, covered)
    ratios["all"] = ratios["Moré–Wild"] + ratios["simulations"]
    for name, each in ratios.items():
        below = sum(ratio < 0.5 for ratio in each)
        print(f"\nLead on {name}: {lead(each):.1f}. The least ratio is {min(each):.2f}; {below} are under 1/2.", end="")
    print(f"\nIntervals: {intervals[0]} of {intervals[1]} cover, and {intervals[2]} were possible.")
    print(f"CPU time on Moré–Wild: {1000 * seconds / evaluations:.1f} ms an evaluation.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=[*SETS, "sumo", "large"])
    parser.add_argument("--runs", type=int, default=5, help="of Leadline on each study")
    parser.add_argument("--peer-runs", type=int, default=5, help="of a peer whose results are not yet kept")
    arguments = parser.parse_args()
    if arguments.part == "sumo":
        sumo.measure(arguments.runs)
    elif arguments.part == "large":
        large.measure()
    else:
        compare(SETS[arguments.part](), arguments.runs, arguments.peer_runs)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
