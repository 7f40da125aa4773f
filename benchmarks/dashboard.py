"""How fast the dashboard opens large sessions, and how much an open one slows workers."""

import argparse
import json
import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx
import numpy as np
from playwright.sync_api import Browser, Page

from benchmarks.load import folder_on_disk
from tests.dashboard.chromium import chromium
from tests.servers import Server

OUTPUT = Path("build/dashboard.json")
PARALLELISM = 1000
HEADROOM = 10**8  # of budget, so that a session still runs when the dashboard is opened on it
FITTED_PARAMETERS = 12  # as many as the page shows at once, so that it draws every chart it can
FITTED_BUDGET = 10**6
# Runs in the page, so that the times are the browser's own, from the start of the navigation.
STOPWATCH = """
window.stopwatch = new Promise((resolve) => {
  const times = {};
  new MutationObserver(() => {
    const has = (selector) => document.querySelector(selector) !== null;
    if (!has('[aria-label="Recommended parameters"]') || has(".loading")) return;
    times.content ??= performance.now() / 1000;
    if (has("leadline-chart[data-drawn]")) times.first_chart ??= performance.now() / 1000;
    if (!has("leadline-chart:not([data-drawn])")) resolve({ ...times, all_charts: performance.now() / 1000 });
  }).observe(document, { subtree: true, childList: true, attributeFilter: ["data-drawn"] });
});
"""


class Worker:
    """Optimizes a noisy bowl that takes no time to simulate, which is the hardest case for the server."""

    def __init__(self, http: httpx.Client, name: str, dimension: int, **spec: Any) -> None:
        self.name = name
        self._http = http
        self._random = np.random.default_rng(0)
        self._results: list[dict[str, Any]] = []
        parameters = [{"name": f"x{i}", "min": -5, "max": 5, "start": 2} for i in range(dimension)]
        usual = {"name": name, "parameters": parameters, "budget": HEADROOM, "method": "1spsa", "seed": 1}
        http.post("/v1/sessions", json=usual | spec).raise_for_status()

    def step(self, batch: int) -> int:
        """Tells the last batch, asks for the next and evaluates it. Returns its size."""
        body = {"results": self._results, "worker": "benchmark", "ask": {"count": batch, "wait": 10}}
        reply = self._http.post(f"/v1/sessions/{self.name}/tell", json=body).raise_for_status().json()
        if reply["status"] != "running":
            raise RuntimeError(f"The session {self.name} is {reply['status']}.")
        self._results = [{"id": point["id"], "value": self._simulate(point["x"])} for point in reply["evaluations"]]
        return len(self._results)

    def fill(self, evaluations: int) -> None:
        done = 0
        while done < evaluations + len(self._results):
            done += self.step(PARALLELISM)

    def rate(self, batch: int, seconds: float) -> float:
        done, start = 0, time.perf_counter()
        while (elapsed := time.perf_counter() - start) < seconds:
            done += self.step(batch)
        return done / elapsed

    def _simulate(self, x: list[float]) -> float:
        return float(np.mean(np.square(x)) + self._random.normal(0, 0.1))


@contextmanager
def dashboard(browser: Browser, url: str) -> Iterator[tuple[Page, dict[str, float]]]:
    """Opens the address with an empty cache, and gives the page and how long it took to appear."""
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        page = context.new_page()
        page.add_init_script(STOPWATCH)
        page.goto(url)
        yield page, page.evaluate("stopwatch")


def opening_times(browser: Browser, url: str, repeats: int) -> dict[str, float]:
    runs = []
    for _ in range(repeats):
        with dashboard(browser, url) as (_page, times):
            runs.append(times)
    return {moment: statistics.median(run[moment] for run in runs) for moment in runs[0]}


def slowdown(browser: Browser, url: str, worker: Worker, batch: int, arguments: argparse.Namespace) -> dict[str, float]:
    """Alternates spells without and with the dashboard, so that the machine's drift falls on both alike."""
    alone, watched, polls = [], [], 0
    for _ in range(arguments.repeats):
        alone.append(worker.rate(batch, arguments.seconds))
        with dashboard(browser, url) as (page, _times):
            page.evaluate("performance.clearResourceTimings(), performance.setResourceTimingBufferSize(1e5)")
            watched.append(worker.rate(batch, arguments.seconds))
            polls += page.evaluate(
                "performance.getEntriesByType('resource').filter(e => /summary/.test(e.name)).length"
            )
    losses = [1 - after / before for before, after in zip(alone, watched, strict=True)]
    return {
        "alone": statistics.mean(alone),
        "watched": statistics.mean(watched),
        "slowdown": statistics.mean(losses),
        "standard_error": statistics.stdev(losses) / len(losses) ** 0.5,
        "refreshes_a_minute": 60 * polls / (arguments.repeats * arguments.seconds),
    }


def measure(server_url: str, arguments: argparse.Namespace) -> dict[str, dict[str, dict[str, float]]]:
    with httpx.Client(base_url=server_url, timeout=120) as http, chromium() as browser:
        long = Worker(http, "long", 10, parallelism=PARALLELISM)
        wide = Worker(http, "wide", arguments.parameters)
        fitted = Worker(http, "fitted", FITTED_PARAMETERS, method="auto", budget=FITTED_BUDGET, parallelism=8)
        long.fill(arguments.evaluations)
        wide.fill(arguments.wide_evaluations)
        fitted.fill(arguments.fitted_evaluations)
        long_url, wide_url, fitted_url = (f"{server_url}/#/sessions/{worker.name}" for worker in (long, wide, fitted))
        fitted_label = f"auto with {FITTED_PARAMETERS} parameters"
        long_label, wide_label = f"{arguments.evaluations:,} evaluations", f"{arguments.parameters:,} parameters"
        return {
            "opening": {
                long_label: opening_times(browser, long_url, arguments.repeats),
                wide_label: opening_times(browser, wide_url, arguments.repeats),
                fitted_label: opening_times(browser, fitted_url, arguments.repeats),
            },
            "slowdown": {
                f"{long_label}, one at a time": slowdown(browser, long_url, long, 1, arguments),
                f"{long_label}, in batches of 64": slowdown(browser, long_url, long, 64, arguments),
                f"{wide_label}, one at a time": slowdown(browser, wide_url, wide, 1, arguments),
                f"{fitted_label}, one at a time": slowdown(browser, fitted_url, fitted, 1, arguments),
            },
        }


def print_tables(results: dict[str, dict[str, dict[str, float]]]) -> None:
    print("| session | text and tables | first chart | all charts |\n|---|---|---|---|")
    for label, times in results["opening"].items():
        print(f"| {label} | {times['content']:.2f} s | {times['first_chart']:.2f} s | {times['all_charts']:.2f} s |")
    print("\n| session and worker | alone | watched | slowdown | refreshes a minute |\n|---|---|---|---|---|")
    for label, row in results["slowdown"].items():
        rates = f"{row['alone']:,.0f}/s | {row['watched']:,.0f}/s"
        loss = f"{row['slowdown']:.1%} ± {row['standard_error']:.1%}"
        print(f"| {label} | {rates} | {loss} | {row['refreshes_a_minute']:.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--evaluations", type=int, default=1_000_000, help="of the long session")
    parser.add_argument("--parameters", type=int, default=10_000, help="of the wide session")
    parser.add_argument("--wide-evaluations", type=int, default=1000, help="of the wide session")
    parser.add_argument("--fitted-evaluations", type=int, default=1000, help="of the session of auto")
    parser.add_argument("--seconds", type=float, default=10, help="of each spell of work")
    parser.add_argument("--repeats", type=int, default=9, help="openings, and pairs of spells; at least 2")
    arguments = parser.parse_args()
    if arguments.repeats < 2:
        parser.error("--repeats must be at least 2, to give a standard error")
    with folder_on_disk() as folder, Server(folder / "leadline.db") as server:
        results = measure(server.url, arguments)
    print_tables(results)
    OUTPUT.parent.mkdir(exist_ok=True)
    OUTPUT.write_text(json.dumps(results, indent=2))


if __name__ == "__main__":
    main()
