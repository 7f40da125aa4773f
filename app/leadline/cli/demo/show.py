"""The course of the demo."""

import asyncio
import math
import statistics
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager

from leadline.cli.demo import clinic
from leadline.cli.errors import CommandError, ExitCode
from leadline.cli.progress import showing_progress
from leadline.cli.terminal import print_table, say
from leadline_client import AsyncClient

WORKERS = 3
BUDGET = 400
SEED = 1
FRESH_SEEDS = range(2**31, 2**31 + 50)  # a session's seeds are all smaller


async def show(stay: bool) -> None:
    say(f"A clinic has {len(clinic.STATIONS)} queues. Which service rates best trade staff against waiting?")
    say(f"{WORKERS} worker processes simulate {BUDGET} days of it in SimPy, and report each day's cost over HTTP.")
    async with await AsyncClient.local() as client:
        session = await client.create(clinic.PARAMETERS, BUDGET, name="clinic", seed=SEED, parallelism=WORKERS)
        dashboard = f"{client.url}/#/sessions/clinic"
        say(f"Dashboard: {dashboard}\n")
        with _workers(client.url, session.key) as workers:
            async with showing_progress(session):
                while any(worker.poll() is None for worker in workers):
                    await asyncio.sleep(0.05)
        summary = await session.summary()
        if summary["status"] not in ("finished", "stopped"):
            raise CommandError(f"The workers left early. {summary['reason'] or ''}", ExitCode.FAILED)
        _print_comparison((await session.recommendation()).params)
        if stay:
            say(f"\nThe dashboard stays at {dashboard} until Ctrl-C.")
            await asyncio.Event().wait()
        else:
            say("\n`leadline demo --stay` keeps the dashboard open. `leadline init` starts a study of your own.")


@contextmanager
def _workers(url: str, session: str) -> Iterator[list["subprocess.Popen[bytes]"]]:
    command = [sys.executable, "-P", "-m", "leadline.cli.demo.worker", url, session]
    with ExitStack() as stack:
        workers = []
        for _ in range(WORKERS):
            worker = stack.enter_context(subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True))
            stack.callback(worker.kill)
            workers.append(worker)
        yield workers


def _print_comparison(answer: Mapping[str, float]) -> None:
    points = [clinic.START, answer, clinic.OPTIMUM]
    rows = [[f"{name} rate", *(f"{point[name]:.2f}" for point in points)] for name in clinic.STATIONS]
    rows.append([f"cost on {len(FRESH_SEEDS)} fresh seeds", *map(_measured_cost, points)])
    start, found, best = map(clinic.expected_cost, points)
    rows.append(["cost by queueing theory", f"{start:.1f}", f"{found:.1f}", f"{best:.1f}"])
    say()
    print_table(["", "start", "answer", "optimum"], rows)
    say(f"\nThe answer wins {(start - found) / (start - best):.1%} of the possible saving.")


def _measured_cost(rates: Mapping[str, float]) -> str:
    costs = [clinic.simulate(rates, seed) for seed in FRESH_SEEDS]
    return f"{statistics.mean(costs):.1f} ± {1.96 * statistics.stdev(costs) / math.sqrt(len(costs)):.1f}"
