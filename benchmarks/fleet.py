"""How busy 32 workers with lognormal run times are kept by one `auto` session with N = 5, from its start to its end."""

import argparse
import random
import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks.load import folder_on_disk, spec
from tests.servers import Server
from tests.wire import Api, Session

WORKERS, SIGMA = 32, 0.7


def work(session: Session, index: int, median: float) -> tuple[float, float]:
    """The seconds that this worker spent on accepted results, and when it left."""
    chance, useful = random.Random(index), 0.0
    reply = session.post("/ask", worker=f"w{index}", wait=30)
    while reply["status"] == "running":
        seconds, results = 0.0, []
        for each in reply["evaluations"]:
            seconds = median * chance.lognormvariate(0, SIGMA)
            time.sleep(seconds)
            results = [{"id": each["id"], "value": sum(x * x for x in each["x"]) + chance.gauss(0, 0.1)}]
        reply = session.post("/tell", results=results, worker=f"w{index}", ask={"wait": 30})
        useful += seconds * sum(each["outcome"] == "accepted" for each in reply["results"])
    return useful, time.perf_counter()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budgets", type=int, nargs="+", default=[2000, 5000])
    parser.add_argument("--median", type=float, default=0.25, help="run time, in seconds")
    arguments = parser.parse_args()
    with folder_on_disk() as folder, Server(folder / "db") as server, Api(server.url) as api:
        for budget in arguments.budgets:
            session, started = api.create(**spec(5, "auto", budget=budget, parallelism=WORKERS)), time.perf_counter()
            with ThreadPoolExecutor(WORKERS) as pool:
                shifts = pool.map(work, [session] * WORKERS, range(WORKERS), [arguments.median] * WORKERS)
                useful, left = zip(*shifts, strict=True)
            share, copies = sum(useful) / WORKERS / (max(left) - started), session.counts()["second_copies"]
            print(f"budget {budget:,}: {share:.1%} of the time on accepted results, with {copies} second copies")


if __name__ == "__main__":
    main()
