"""A session of every kind, and how a database of them is saved and restored."""

import hashlib
import json
import lzma
import re
import sqlite3
import subprocess
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import psycopg

from tests.postgres import find_binaries
from tests.wire import SPEC, noisy_bowl

FOLDER = Path(__file__).parent / "databases"


def value(run):
    return {"value": noisy_bowl(run["x"], run["seed"])}


def cost_and_wait(run):
    return {"outputs": {"cost": noisy_bowl(run["x"], run["seed"]), "wait": sum(run["x"]) + run["seed"] % 7 / 100}}


def counts(run):
    a, b = run["x"]
    return {"outputs": {"counts": [a + b, a - b, 2 * a + run["seed"] % 7 / 1000]}}


def duel(run):
    return {"value": noisy_bowl(run["x"], run["seed"]) - noisy_bowl(run["versus"], run["seed"])}


def change_everything(session):
    points = [[a, b] for a in (-6, 0, 2) for b in (-1, 1, 4)]
    session.post("/measurements", measurements=[{"x": x, "value": noisy_bowl(x, 0)} for x in points])
    session.post("/exclude", ids=[-1, 2])
    session.patch(parameters=[{"name": "a", "max": 9}], constraints=["a + b <= 8"], validation=9).raise_for_status()


@dataclass(frozen=True)
class Study:
    spec: dict
    runs: int | None  # that it has had, or None if it is finished
    simulator: Callable = value
    optimum: float = 1  # of every parameter
    within: float = 0.3  # the root mean square of the answer's error at the end
    midway: Callable | None = None  # changes the session after half of those runs
    schema: str = "0001"  # the first that can hold it


AUTO = SPEC | {"method": "auto"}
WIDE = [{"name": f"x{index}", "start": 3, "min": -5, "max": 5} for index in range(130)]
WHOLE = [{"name": "a", "min": 0, "max": 5, "type": "int"}, SPEC["parameters"][1]]
KINDS = [
    {"name": "rule", "choices": ["fifo", "shortest", "random"]},
    {"name": "size", "values": [0.5, 1, 2.2]},
    {"name": "notch", "min": -2, "max": 3, "step": 0.5},
    {"name": "angle", "min": -3, "max": 4, "periodic": True, "spread": 1},
]
LIMITED = {"outputs": ["cost", "wait"], "objective": "cost", "constraints": ["wait <= 1", "a <= 4"]}
STUDIES = {
    "young": Study(AUTO | {"budget": 60, "parameters": WHOLE}, 3),
    "checkpointed": Study(AUTO | {"budget": 2400, "parallelism": 2}, 2200, within=0.05),
    "wide": Study(AUTO | {"budget": 700, "parameters": WIDE}, 300, within=1),
    "validating": Study(AUTO | {"budget": 70, "validation": 12}, 64),
    "finished": Study(AUTO | {"budget": 60, "validation": 12}, None),
    "published": Study(SPEC | {"budget": 500, "validation": 12}, 421),
    "changed": Study(AUTO | {"budget": 70}, 40, midway=change_everything, schema="0002"),
    "constrained": Study(AUTO | LIMITED | {"budget": 70}, 40, cost_and_wait, optimum=0.5, schema="0002"),
    "calibration": Study(
        AUTO | {"budget": 30, "outputs": [{"name": "counts", "target": [2, 0, 2]}]}, 15, counts, schema="0002"
    ),
    "duels": Study(AUTO | {"budget": 150, "measures": "difference"}, 100, duel, schema="0002"),
    "kinds": Study(AUTO | {"budget": 100, "parameters": KINDS}, 70, schema="0002"),
}


def studies(schema):
    return {name: study for name, study in STUDIES.items() if study.schema <= schema}


def run(session, simulator, runs=None):
    """Tells so many more results, or all that the session wants."""
    while runs != 0 and (asked := session.ask(count=min(runs or 500, 500), wait=10)):
        session.tell(*({"id": each["id"], **simulator(each)} for each in asked))
        runs = runs and runs - len(asked)


def shown(session):
    """What a release showed of a session, which every later one must show too. Each column of its history is a hash."""
    details = session.get()
    done = [row for row in session.everything("evaluations") if row["status"] == "done"]
    return {
        **{field: details[field] for field in ("status", "iteration", "x", "recommendation", "has_hessian", "changes")},
        "iterations": hashed(session.everything("iterations")),
        "evaluations": hashed(done),
    }


def hashed(rows):
    columns = {field: json.dumps([row[field] for row in rows]) for field in (rows[0] if rows else ())}
    return {field: hashlib.sha256(text.encode()).hexdigest() for field, text in columns.items()}


def _file(schema, database, suffix):
    return FOLDER / f"{schema}-{'postgresql' if database.startswith('postgresql') else 'sqlite'}.{suffix}.xz"


def save(schema, database, answers):
    if database.startswith("postgresql"):
        command = [
            (find_binaries() / "postgres").resolve().with_name("pg_dump"),
            "--no-owner",
            "--rows-per-insert=1000",
            database,
        ]
        dump = subprocess.run(command, check=True, capture_output=True).stdout
        data = re.sub(rb"(?m)^(\\|SET |--).*\n", b"", dump)  # those lines depend on PostgreSQL's version
    else:
        with closing(sqlite3.connect(database)) as connection:
            connection.execute("VACUUM")
        data = Path(database).read_bytes()
    _file(schema, database, "db").write_bytes(lzma.compress(data, preset=9))
    _file(schema, database, "json").write_bytes(lzma.compress(json.dumps(answers).encode(), preset=9))


def restore(schema, database):
    """Fills an empty database, and returns what its release showed of each session."""
    data = lzma.decompress(_file(schema, database, "db").read_bytes())
    if database.startswith("postgresql"):
        with psycopg.connect(database) as connection:
            connection.execute(data)
    else:
        Path(database).write_bytes(data)
    return json.loads(lzma.decompress(_file(schema, database, "json").read_bytes()))
