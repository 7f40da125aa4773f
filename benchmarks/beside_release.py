"""The service's rates beside those of an earlier release, in one run. It needs the repository's history."""

import argparse
import statistics
import time
from contextlib import ExitStack
from dataclasses import dataclass, field

import psutil

from benchmarks.load import Runner, folder_on_disk, spec
from tests.postgres import Postgres
from tests.releases import FIRST_RELEASE, checked_out
from tests.servers import Server
from tests.wire import Api

TURN_SECONDS = 0.25  # short, so that both turns of a pair see the machine at the same speed


@dataclass
class Side:
    runner: Runner
    server: psutil.Process
    rates: list[float] = field(default_factory=list)
    done: int = 0
    cpu_seconds: float = 0.0

    def take_turn(self) -> None:
        cpu, started, done = sum(self.server.cpu_times()[:2]), time.perf_counter(), 0
        while (elapsed := time.perf_counter() - started) < TURN_SECONDS:
            done += self.runner.step()
        self.rates.append(done / elapsed)
        self.done += done
        self.cpu_seconds += sum(self.server.cpu_times()[:2]) - cpu


def compare(name: str, servers: list[tuple[Server, Api]], count: int, rounds: int) -> str:
    session = spec(10, parallelism=None if count == 1 else 2 * count)
    then, now = sides = [Side(Runner(api, session, count), psutil.Process(each.process.pid)) for each, api in servers]
    for side in sides:
        for _ in range(20):
            side.runner.step()
    for index in range(rounds):
        for side in sides[:: 1 if index % 2 else -1]:
            side.take_turn()
    ratio = statistics.median(new / old for old, new in zip(then.rates, now.rates, strict=True))
    rates = " | ".join(f"{statistics.median(side.rates):,.0f}" for side in sides)
    cpu = (now.cpu_seconds / now.done) / (then.cpu_seconds / then.done)
    return f"| {name}, {count} a request | {rates} | {ratio:.2f} | {cpu:.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default=FIRST_RELEASE)
    parser.add_argument("--rounds", type=int, default=50, help="pairs of turns for each row")
    arguments = parser.parse_args()
    print(
        f"| system | evaluations a second at {arguments.commit} | now | ratio of the rates | of the server's CPU time |"
    )
    print("|---|---|---|---|---|")
    with folder_on_disk() as folder, checked_out(arguments.commit) as earlier, Postgres() as postgres:
        databases = {"SQLite": [folder / "then", folder / "now"], "PostgreSQL": [postgres.new_database() for _ in "12"]}
        for name, pair in databases.items():
            with ExitStack() as stack:
                running = [
                    stack.enter_context(Server(each, env=env)) for each, env in zip(pair, (earlier, None), strict=True)
                ]
                servers = [(each, stack.enter_context(Api(each.url))) for each in running]
                for count in (1, 64):
                    print(compare(name, servers, count, arguments.rounds), flush=True)


if __name__ == "__main__":
    main()
