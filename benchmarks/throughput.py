"""Evaluations a second for one client at N = 10, beside Optuna and the limit of our stack. All commits are synced."""

import argparse
import statistics
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import optuna
from optuna.storages.journal import JournalFileBackend, JournalStorage

from benchmarks.bare_route import bare_route
from benchmarks.load import Runner, folder_on_disk, loss, spec
from leadline_client import Client
from tests.postgres import Postgres
from tests.servers import Server
from tests.wire import Api

Step = Callable[[], int]  # does some evaluations, and says how many


def with_optuna(storage: str | JournalStorage) -> Step:
    study = optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler(0))

    def step() -> int:
        trial = study.ask()
        study.tell(trial, loss([trial.suggest_float(f"x{i}", -5, 5) for i in range(10)]))
        return 1

    return step


def with_bare_route(api: Api, url: str, count: int) -> Step:
    def step() -> int:
        api.post(url, json={"results": [{"id": id, "value": id / 7} for id in range(count)]}).raise_for_status().json()
        return count

    return step


def with_client(client: Client, count: int, parallelism: int | None) -> Step:
    session = client.create(**spec(10, parallelism=parallelism))
    reply = session.tell([], ask=count, names=False)

    def step() -> int:
        nonlocal reply
        results = [each.result(loss(each.x)) for each in reply.evaluations]
        reply = session.tell(results, ask=count, wait=30, names=False)
        return len(results)

    return step


def contestants(stack: ExitStack, folder: Path) -> dict[str, Step]:
    def serve(database: object) -> Api:
        return stack.enter_context(Api(stack.enter_context(Server(database)).url))

    sqlite, postgres = serve(folder / "leadline.db"), serve(stack.enter_context(Postgres()).new_database())
    client = stack.enter_context(Client(str(sqlite.base_url)))
    bare = stack.enter_context(bare_route(folder / "bare.db"))
    steps = {
        "Optuna, SQLite": with_optuna(f"sqlite:///{folder}/optuna.db"),
        "Optuna, journal file": with_optuna(JournalStorage(JournalFileBackend(str(folder / "journal")))),
    }
    for count, parallelism in ((1, None), (64, 128)):
        steps |= {
            f"bare route, {count} a request": with_bare_route(sqlite, f"{bare}/in-a-thread", count),
            f"bare route that blocks, {count} a request": with_bare_route(sqlite, f"{bare}/on-the-event-loop", count),
            f"Leadline, SQLite, {count} a request": Runner(sqlite, spec(10, parallelism=parallelism), count).step,
            f"Leadline, SQLite, client library, {count} a request": with_client(client, count, parallelism),
            f"Leadline, PostgreSQL, {count} a request": Runner(postgres, spec(10, parallelism=parallelism), count).step,
        }
    return steps


def rate(step: Step, seconds: float) -> float:
    started, done = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - started) < seconds:
        done += step()
    return done / elapsed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7, help="of one second for each system, in turn")
    rounds = parser.parse_args().rounds
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with folder_on_disk() as folder, ExitStack() as stack:
        steps = contestants(stack, folder)
        for step in steps.values():
            rate(step, 0.3)
        measured = [{name: rate(step, 1) for name, step in steps.items()} for _ in range(rounds)]
    rates = {name: statistics.median(each[name] for each in measured) for name in steps}
    print("| system | evaluations a second | times Optuna | share of the bare route | of the one that blocks |")
    print("|---|---|---|---|---|")
    for name, found in rates.items():
        count, peer = (64, "Optuna, journal file") if "64" in name else (1, "Optuna, SQLite")
        shares = (found / rates[f"{limit}, {count} a request"] for limit in ("bare route", "bare route that blocks"))
        ratios = " | ".join([f"{found / rates[peer]:.0f}", *(f"{share:.0%}" for share in shares)])
        print(f"| {name} | {found:,.0f} | {ratios if name.startswith('Leadline') else '| |'} |")


if __name__ == "__main__":
    main()
