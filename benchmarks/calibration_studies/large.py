"""A thousand flows and 5,000 counts on a real server: its CPU time, memory and storage, and the progress made."""

import tempfile
from pathlib import Path

import numpy as np
import psutil

from benchmarks.calibration_studies.simulations import traffic
from benchmarks.load import peak_megabytes
from leadline_client import Client
from tests.servers import Server

FLOWS, DETECTORS, BUDGET = 1000, 5000, 2000
TOLD = 20  # results in one request
REPORTS = [100, 200, 500, 1000, BUDGET]  # the first loop that ends beyond each is reported


def measure() -> None:
    study = traffic(FLOWS, DETECTORS)
    simulate, due = study.simulator(0), list(REPORTS)
    parameters = [{"name": f"x{i}", "start": 300, "min": 0, "max": 800} for i in range(FLOWS)]
    outputs = [{"name": "counts", "target": study.target.tolist(), "sd": np.asarray(study.sd).tolist()}]
    print(
        "| runs | share left | server's CPU ms a run | its peak MB | bytes on disk an output |\n|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder, Server(f"{folder}/large.db") as server, Client(server.url) as client:
        process = psutil.Process(server.process.pid)
        idle, runs = sum(process.cpu_times()[:2]), 0
        session = client.create(parameters, BUDGET, outputs=outputs, seed=0)
        while due:
            asked = session.ask(BUDGET, wait=300, names=False).evaluations  # a whole loop, once the last is applied
            if runs >= due[0]:
                del due[0]
                share = study.share(np.array(session.recommendation().x))
                seconds = sum(process.cpu_times()[:2]) - idle
                stored = sum(file.stat().st_size for file in Path(folder).iterdir()) / runs / DETECTORS
                print(f"| {runs:,} | {share:.1e} | {1000 * seconds / runs:.0f} |", end=" ")
                print(f"{peak_megabytes(server):,.0f} | {stored:.1f} |", flush=True)
            for first in range(0, len(asked), TOLD):
                outcomes = [(each, simulate(np.array(each.x), each.seed)) for each in asked[first : first + TOLD]]
                session.tell([each.result({"counts": counts}) for each, counts in outcomes])
            runs += len(asked)
        intervals = [each or [np.nan] * 2 for each in session.recommendation().x_interval or [None] * FLOWS]
        covered, given, possible = study.coverage(np.array(intervals))
        print(f"\nIntervals: {covered} of {given} cover, and {possible} were possible.")
