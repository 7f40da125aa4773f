"""What `leadline import` costs as the table grows, and whether it holds up another session."""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.load import Runner, folder_on_disk, peak_megabytes, percentiles, spec
from leadline.cli.files.workbook import write_workbook
from tests.servers import Server, clean_environment
from tests.wire import Api

DIMENSION = 5
PAUSE_SECONDS = 0.02  # between the other session's requests, so that they add little to the server's time


def write_runs(path: Path, rows: int) -> None:
    generator = np.random.default_rng(1)
    points = generator.uniform(-5, 5, (rows, DIMENSION))
    table = np.column_stack([points, (points**2).sum(axis=1) + generator.normal(size=rows)])
    titles = [*(f"x{i}" for i in range(DIMENSION)), "value"]
    if path.suffix == ".xlsx":
        with path.open("wb") as file:
            write_workbook(file, "runs", titles, (row.tolist() for row in table))
    else:
        np.savetxt(path, table, fmt="%.17g", delimiter=",", header=",".join(titles), comments="")


def measure(rows: int, suffix: str) -> None:
    with folder_on_disk() as folder, Server(folder / "leadline.db") as server, Api(server.url) as api:
        write_runs(folder / f"runs{suffix}", rows)
        session = api.create(**spec(DIMENSION, "auto", name="importing", budget=100))
        other = Runner(api, spec(2))
        for label in ("first", "again"):
            before, waits = cpu_seconds(server), []
            command = [sys.executable, "-m", "leadline", "import", "importing", f"runs{suffix}", "--url", server.url]
            with subprocess.Popen(command, cwd=folder, env=clean_environment(), stdout=subprocess.DEVNULL) as process:
                peak = 0.0
                while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
                    peak = max(peak, megabytes(process.pid))
                    waits.append(other.seconds_of_step())
                    time.sleep(PAUSE_SECONDS)
            assert ended[1] == 0 and session.get("/summary")["imported"] == rows
            print(
                f"{rows:,} rows of {suffix}, {label}: command {ended[2].ru_utime + ended[2].ru_stime:.1f} s and "
                f"{peak:.0f} MB; server {cpu_seconds(server) - before:.1f} s and {peak_megabytes(server):.0f} MB; "
                f"the other session's requests: {percentiles(waits)}"
            )


def cpu_seconds(server: Server) -> float:
    return sum(psutil.Process(server.process.pid).cpu_times()[:2])


def megabytes(pid: int) -> float:
    """Sampled, since the peak that the system reports for a child starts from that of its parent."""
    return psutil.Process(pid).memory_info().rss / 1e6


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--formats", nargs="+", choices=["csv", "xlsx"], default=["csv", "xlsx"])
    arguments = parser.parse_args()
    for form in arguments.formats:
        for count in arguments.rows:
            measure(count, f".{form}")
