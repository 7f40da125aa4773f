"""1,000 long-polling workers over 100 sessions; then a small session beside a Newton session with N = 2,000."""

import argparse
import asyncio
import math
import multiprocessing
import random
import time
from dataclasses import dataclass, field
from typing import Any

import orjson
import psutil
import uvloop

from benchmarks.load import Runner, folder_on_disk, loss, peak_megabytes, percentiles, spec
from tests.servers import Server
from tests.wire import Api

SESSIONS, WORKERS_EACH = 100, 10


@dataclass
class Tally:
    tells: list[float] = field(default_factory=list)
    wakes: list[float] = field(default_factory=list)  # from the tell that completes a loop to a long-poll's return
    errors: int = 0
    last_told: dict[str, float] = field(default_factory=dict)


async def work(port: int, path: str, name: str, tally: Tally) -> None:
    """Speaks HTTP by hand, because a thousand httpx clients would take the cores from the server."""
    chance = random.Random(name)
    await asyncio.sleep(chance.random())
    reader, writer = await asyncio.open_connection("127.0.0.1", port)

    async def post(route: str, **fields: Any) -> Any:
        body = orjson.dumps(fields | {"worker": name})
        writer.write(
            f"POST {path}/{route} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body
        )
        head = await reader.readuntil(b"\r\n\r\n")
        reply = await reader.readexactly(int(head.partition(b"content-length: ")[2].partition(b"\r")[0]))
        if not head.startswith(b"HTTP/1.1 200"):
            raise ConnectionError(reply)
        return orjson.loads(reply)

    try:
        while True:
            asked = time.perf_counter()
            for each in (await post("ask", wait=20))["evaluations"]:
                if each["attempt"] == 1 and tally.last_told.get(path, 0) > asked:
                    tally.wakes.append(time.perf_counter() - tally.last_told[path])
                await asyncio.sleep(chance.uniform(0.1, 0.7))
                tally.last_told[path] = told = time.perf_counter()
                await post("tell", results=[{"id": each["id"], "value": loss(each["x"])}])
                tally.tells.append(time.perf_counter() - told)
    except (OSError, EOFError):
        tally.errors += 1
    finally:
        writer.close()


async def crowd(port: int, paths: list[str], seconds: float) -> Tally:
    tally = Tally()
    workers = [
        asyncio.create_task(work(port, path, f"{path}-{i}", tally)) for path in paths for i in range(WORKERS_EACH)
    ]
    done, running = await asyncio.wait(workers, timeout=seconds)
    for worker in running:
        worker.cancel()
    await asyncio.gather(*done)
    return tally


def measure_crowd(seconds: float) -> None:
    with folder_on_disk() as folder, Server(folder / "db") as server, Api(server.url) as api:
        # A loop of `1spsa` occupies two workers, so eight of every ten are in a long-poll at any time.
        paths = [api.create(**spec(10)).path for _ in range(SESSIONS)]
        process, idle = psutil.Process(server.process.pid), peak_megabytes(server)
        process.cpu_percent()
        tally = uvloop.run(crowd(server.port, paths, seconds))
        rate, memory, busy = len(tally.tells) / seconds, peak_megabytes(server), process.cpu_percent()
        print(f"{SESSIONS * WORKERS_EACH:,} workers: {tally.errors} errors, {rate:.0f} results a second")
        print(f"  server: {memory:.0f} MB ({idle:.0f} before they came), {busy:.0f}% of a core")
        print(f"  tell: {percentiles(tally.tells)}\n  wake-up: {percentiles(tally.wakes)}")


def run_newton(url: str, solver: str, done: Any) -> None:
    with Api(url) as api:
        runner = Runner(api, spec(2000, "2spsa", options={"solver": solver}), count=4)
        while True:
            runner.step()
            done.value = runner.done


def beside(others: list[multiprocessing.Process], small: Runner, seconds: float) -> list[float]:
    """The times of a small session's requests while other processes work."""
    for process in others:
        process.daemon = True
        process.start()
    end, times = time.perf_counter() + seconds, []
    while time.perf_counter() < end:
        times.append(small.seconds_of_step())
        time.sleep(0.02)  # without pauses, the many quick requests between two stalls would hide them
    for process in others:
        process.kill()
    return times


def measure_neighbour(solver: str, seconds: float) -> None:
    with folder_on_disk() as folder, Server(folder / "db") as server, Api(server.url) as api:
        done = multiprocessing.Value("i", 0)
        heavy = multiprocessing.Process(target=run_newton, args=(server.url, solver, done))
        times = beside([heavy], Runner(api, spec(10)), seconds)
        print(f"beside {done.value // 4} iterations with {solver}: {percentiles(times)}")


def run_auto(url: str, seed: int, done: Any) -> None:
    """Young sessions of `auto`, whose steps cost most, one after another."""
    with Api(url) as api:
        while True:
            session = api.create(**spec(10, "auto", budget=200, seed=seed))
            while runs := session.ask(count=100, wait=60):
                session.tell(*({"id": each["id"], "value": sum(map(math.cos, each["x"]))} for each in runs))
                done.value += len(runs)


def measure_beside_auto(sessions: int, seconds: float) -> None:
    with folder_on_disk() as folder, Server(folder / "db") as server, Api(server.url) as api:
        done = multiprocessing.Value("i", 0)
        busy = [multiprocessing.Process(target=run_auto, args=(server.url, seed, done)) for seed in range(sessions)]
        times = beside(busy, Runner(api, spec(10)), seconds)
        print(f"beside {sessions} sessions of auto, with {done.value:,} results: {percentiles(times)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="of each part")
    seconds = parser.parse_args().seconds
    measure_crowd(seconds)
    for solver in ("woodbury", "eigen"):
        measure_neighbour(solver, seconds)
    for sessions in (0, 1, 20):
        measure_beside_auto(sessions, seconds)


if __name__ == "__main__":
    main()
