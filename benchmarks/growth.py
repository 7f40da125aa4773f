"""What a long history, many parameters and many outputs cost the server."""

import argparse
import statistics
import time

import numpy as np
import psutil

from benchmarks.load import Runner, folder_on_disk, peak_megabytes, spec
from tests.servers import Server
from tests.wire import Api


def aged(api: Api, evaluations: int) -> Runner:
    """A session that got its history in loops of 64, and goes on in loops of two, one evaluation a request."""
    runner = Runner(api, spec(10, parallelism=128), count=256)
    while runner.done < evaluations - 800:
        runner.step()
    runner.session.patch(parallelism=None).raise_for_status()
    while len(runner.session.get("/loops")["loops"]) > 1:
        runner.step()
    runner.count = 1
    return runner


def measure_history(evaluations: int) -> None:
    with (
        folder_on_disk() as folder,
        Server(folder / "young") as young_server,
        Server(folder / "old") as old_server,
        Api(young_server.url) as young_api,
        Api(old_server.url) as old_api,
    ):
        old, young = aged(old_api, evaluations), aged(young_api, 1000)
        pairs = [(young.seconds_of_step(), old.seconds_of_step()) for _ in range(1000)]
        early, late = map(statistics.mean, zip(*pairs, strict=True))
        print(f"tell and ask: {early * 1000:.2f} ms at evaluation {young.done - 500:,}, ", end="")
        print(f"{late * 1000:.2f} ms at {old.done - 500:,}: {late / early:.2f} times")
        print(f"database: {(folder / 'old').stat().st_size / old.done:.0f} bytes an evaluation")
        old_server.kill()
        started, iteration = time.perf_counter(), old.done
        old_server.start()
        while old.done < iteration + 3:  # through a whole loop, so that the method's state is back too
            old.step()
        print(f"from SIGKILL to the next completed loop: {time.perf_counter() - started:.1f} s")


def measure_writes(iterations: int) -> None:
    with folder_on_disk() as folder, Server(folder / "db") as server, Api(server.url) as api:
        runner, started = Runner(api, spec(2000, "2spsa", options={"solver": "woodbury"}), count=4), time.perf_counter()
        while runner.done < 4 * iterations:
            runner.step()
        written, seconds = psutil.Process(server.process.pid).io_counters().write_bytes, time.perf_counter() - started
        megabytes, milliseconds = written / iterations / 1e6, seconds / iterations * 1000
        print(f"2spsa, N = 2,000: {megabytes:.2f} MB written and {milliseconds:.0f} ms an iteration")


def measure_memory(iterations: int) -> None:
    with folder_on_disk() as folder, Server(folder / "db") as server, Api(server.url) as api:
        runner = Runner(api, spec(100_000), count=2)
        while runner.done < 2 * iterations:
            if runner.step() and runner.done % 20 == 0:
                runner.session.get()
        print(f"1spsa, N = 100,000: at most {peak_megabytes(server):.0f} MB over {iterations} iterations")


def measure_export(dimension: int) -> None:
    """One loop holds all the points, and the export reads it a page at a time."""
    with folder_on_disk() as folder, Server(folder / "db") as server, Api(server.url) as api:
        runner = Runner(api, spec(dimension, "1rdsa-perm-dp", budget=2 * dimension), count=2 * dimension)
        while runner.session.ask(count=2 * dimension):
            pass
        process = psutil.Process(server.process.pid)
        before = process.io_counters().read_chars
        with api.stream("GET", f"{runner.session.path}/evaluations?format=jsonl") as reply:
            rows = sum(chunk.count(b"\n") for chunk in reply.iter_bytes())
        read, points = (process.io_counters().read_chars - before) / 1e6, 8 * rows * dimension / 1e6
        print(f"export of 1rdsa-perm-dp, N = {dimension:,}: {read:.0f} MB read for {points:.0f} MB of points")


def measure_outputs(outputs: int, evaluations: int) -> None:
    targets = [{"name": "counts", "target": [0.0] * outputs}]
    with folder_on_disk() as folder:
        with Server(folder / "db") as server, Api(server.url) as api:
            session = api.create(**spec(10, options={"scaled": True, "max_step": 0.01}, outputs=targets, parallelism=8))
            process, random, done = psutil.Process(server.process.pid), np.random.default_rng(0), 0
            before = sum(process.cpu_times()[:2])
            while done < evaluations:
                counts = {"counts": random.normal(size=outputs).tolist()}
                done += len(session.tell(*({"id": id, "outputs": counts} for id in session.ask_ids(count=8))))
            milliseconds = (sum(process.cpu_times()[:2]) - before) / done * 1000
        size = (folder / "db").stat().st_size / done / outputs
        print(f"{outputs:,} outputs: {size:.2f} bytes an output, and {milliseconds:.1f} ms of CPU an evaluation")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, default=1_000_000)
    parser.add_argument(
        "--iterations", type=int, default=1000, help="of the Newton session; a quarter for the wide one"
    )
    arguments = parser.parse_args()
    measure_history(arguments.evaluations)
    measure_writes(arguments.iterations)
    measure_memory(arguments.iterations // 4)
    measure_export(2000)
    measure_outputs(10_000, 400)


if __name__ == "__main__":
    main()
