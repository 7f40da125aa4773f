"""A careless worker: it shuffles and repeats its results, and turns to any server. It logs what was acknowledged."""

import json
import random
import sys
import time
import uuid

import httpx


def simulate(x, seed):
    return sum((entry - 1) ** 2 for entry in x) + (seed * (1 + x[0]) % 1) / 10


def result(run):
    """Now and then a point is impossible."""
    if run["seed"] % 41 == 0 and run["id"] > 100:
        return {"id": run["id"], "error": "impossible", "retry": False}
    return {"id": run["id"], "value": simulate(run["x"], run["seed"])}


def main(log_path, session, *urls):
    name, chance = uuid.uuid4().hex, random.Random(log_path)
    with httpx.Client(trust_env=False, verify=False, timeout=30) as http, open(log_path, "w", buffering=1) as log:

        def post(route, **sent):
            while True:
                try:
                    response = http.post(f"{chance.choice(urls)}/v1/sessions/{session}/{route}", json=sent)
                except httpx.TransportError:
                    response = None
                if response is not None and response.status_code != 503:
                    return response.raise_for_status().json()
                time.sleep(0.05)

        reply = {"status": "running"}
        while reply["status"] in ("running", "paused"):
            reply = post("ask", count=chance.randint(1, 4), wait=1, worker=name, request_id=uuid.uuid4().hex)
            results = [result(each) for each in reply["evaluations"]]
            time.sleep(0.02 * chance.random())
            for _ in range(chance.randint(1, 2) if results else 0):
                chance.shuffle(results)
                print(json.dumps(post("tell", results=results, worker=name)["results"]), file=log)


if __name__ == "__main__":
    main(*sys.argv[1:])
