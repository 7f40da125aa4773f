"""Sessions for the dashboard to show, made through the public API."""

import random
import uuid

import httpx

# If any of this were read as markup, it would lose characters, add an element or send a request.
MARKUP = '<img src=x onerror=alert(1)><b>&amp; %{x} "q"</b>'


def bowl(x):
    return 1 + sum((i + 1) * (value - 1) ** 2 for i, value in enumerate(x))


def noise(point, deviation):
    return random.Random(point["id"]).gauss(0, deviation)


class Api:
    def __init__(self, url, token=None):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.http = httpx.Client(base_url=f"{url}/v1", headers=headers, timeout=60)

    def get(self, path):
        return self.http.get(path).raise_for_status().json()

    def post(self, path, **body):
        return self.http.post(path, json=body or None).raise_for_status().json()

    def create(self, name="study", names=("rate", "size"), **spec):
        """A session whose name is `name` followed by something unique."""
        parameters = [{"name": each, "min": -5, "max": 5, "start": 3} for each in names]
        defaults = {"parameters": parameters, "budget": 400, "method": "1spsa", "seed": 1}
        return self.post("/sessions", name=f"{name} {uuid.uuid4().hex[:8]}", **(defaults | spec))

    def read(self, session, part=""):
        return self.get(f"/sessions/{session['id']}{part}")

    def ask(self, session, count=1, worker="node-1"):
        return self.post(f"/sessions/{session['id']}/ask", count=count, worker=worker)["evaluations"]

    def tell(self, session, results, worker="node-1"):
        return self.post(f"/sessions/{session['id']}/tell", results=results, worker=worker)

    def work(self, session, loops):
        for _ in range(loops):
            if points := self.ask(session, count=500):
                self.tell(session, [{"id": point["id"], "value": bowl(point["x"])} for point in points])

    def finish(self, session, simulate):
        """Works until the session ends. `simulate` gets an evaluation, and gives a value or the fields of a result."""
        path = f"/sessions/{session['id']}"
        while (reply := self.post(f"{path}/ask", count=500, names=True, wait=10))["status"] == "running":
            for point in reply["evaluations"]:
                result = simulate(point)
                point["result"] = {"id": point["id"]} | (result if isinstance(result, dict) else {"value": result})
            self.tell(session, [point["result"] for point in reply["evaluations"]])
        return self.read(session)

    def fail(self, session, error):
        """Fails every evaluation until the session hands out no more."""
        while points := self.ask(session, count=10):
            self.tell(session, [{"id": point["id"], "error": error} for point in points])
