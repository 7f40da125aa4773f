"""The protocol as bare HTTP, so that the server's tests do not lean on the client library."""

import copy
from itertools import islice

import httpx
import numpy as np

from benchmarks import driver

GAINS = {"a": 0.1, "A": 10, "c": 0.2}
SPEC = {
    "parameters": [{"name": "a", "start": 3, "min": -5, "max": 5}, {"name": "b", "start": 2, "min": -5, "max": 5}],
    "budget": 1000,
    "seed": 7,
    "method": {"name": "1spsa", "gains": GAINS},
}


def noisy_bowl(x, seed):
    """The same point and seed always give the same value."""
    return sum((entry - 1) ** 2 for entry in x) + (seed * (1 + x[0]) % 1) / 10


def undisturbed(spec, simulator=noisy_bowl, loops=None):
    """The iterates of a spec, computed without a server."""
    start, low, high = ([each[field] for each in spec["parameters"]] for field in ("start", "min", "max"))
    optimizer = driver.build(driver.box(start, low, high), spec["method"], spec["budget"], seed=spec["seed"])
    steps = driver.steps(optimizer, lambda x, seed: simulator(x.tolist(), seed), spec.get("parallelism"))
    return [np.asarray(step.progress.x).tolist() for step in islice(steps, loops)]


def refusal(response, status, code):
    """The detail of a problem that has this status and code."""
    assert response.headers["content-type"] == "application/problem+json", response.text
    problem = response.json()
    assert (response.status_code, problem["status"], problem["code"]) == (status, status, code), problem
    return problem["detail"]


def body(response):
    assert response.is_success, response.text
    return response.json()


class Api(httpx.Client):
    def __init__(self, url, token=None):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        super().__init__(base_url=url, headers=headers, timeout=60, trust_env=False, verify=False)

    def try_create(self, **changes):
        return self.post("/v1/sessions", json=copy.deepcopy(SPEC) | changes)

    def create(self, **changes):
        return Session(self, body(self.try_create(**changes))["id"])


class Session:
    def __init__(self, api, id):
        self.api, self.id, self.path = api, id, f"/v1/sessions/{id}"

    def get(self, route="", **query):
        return body(self.api.get(self.path + route, params=query))

    def post(self, route, **fields):
        return body(self.api.post(self.path + route, json=fields))

    def patch(self, **fields):
        return self.api.patch(self.path, json=fields)

    def ask(self, **fields):
        return self.post("/ask", **fields)["evaluations"]

    def ask_ids(self, **fields):
        return [evaluation["id"] for evaluation in self.ask(**fields)]

    def tell(self, *results, **fields):
        return [receipt["outcome"] for receipt in self.post("/tell", results=results, **fields)["results"]]

    def counts(self):
        return self.get("/summary")["evaluations"]

    def everything(self, what, **query):
        rows, after = [], 0
        while after is not None:
            page = self.get(f"/{what}", after=after, **query)
            rows, after = rows + page[what], page["next"]
        return rows

    def iterates(self):
        return [row["x"] for row in self.everything("iterations")]

    def work(self, simulator=noisy_bowl, *, field="value", count=500, loops=None):
        """Runs the session to its end, or through a number of loops, and returns it."""
        reply = self.post("/ask", count=count, wait=10)
        while reply["status"] == "running":
            due = [each for each in reply["evaluations"] if loops is None or each["iteration"] < loops]
            results = [{"id": each["id"], field: simulator(each["x"], each["seed"])} for each in due]
            if len(due) < len(reply["evaluations"]):
                self.tell(*results)
                self.post("/release", ids=[each["id"] for each in reply["evaluations"]])
                break
            reply = self.post("/tell", results=results, ask={"count": count, "wait": 10})
        return self.get()
