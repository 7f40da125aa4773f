"""Databases of every released schema open whole. `write_databases.py` writes those of this one."""

import lzma
from pathlib import Path

import numpy as np
import pytest

from leadline.storage.schema import REVISIONS
from tests.servers import Server
from tests.storage import studies
from tests.wire import Api, Session, noisy_bowl, undisturbed

# One of each family, and the loops it has run. From 200 on there is a checkpoint.
SESSIONS = {
    "auto": ("auto", 205),
    "first order": ("1spsa", 205),
    "one measurement": ("dspkw-1c", 20),
    "cycles": ("1rdsa-perm-dp", 20),
    "eigen": ({"name": "2rdsa-unif", "warm_up": 0.05, "averaging": 0.2}, 205),
    "woodbury": ({"name": "e2spsa", "solver": "woodbury"}, 205),
    "diagonal": ("2rdsa-perm-dp", 205),
    "shifts": ("2rdsa-perm2-dp", 205),
    "gradients": ("2sg", 205),
}


def simulator_of(session):
    if session.get()["measures"] == "gradient":
        return "gradient", lambda x, seed: [2 * (entry - 1) + (seed % 101 - 50) / 1000 for entry in x]
    return "value", noisy_bowl


@pytest.mark.parametrize("schema", REVISIONS)
def test_running_sessions_of_a_released_schema_go_on_to_their_end(schema, tmp_path):
    (tmp_path / "db").write_bytes(lzma.decompress((Path(__file__).parent / f"databases/{schema}.db.xz").read_bytes()))
    with Server(tmp_path / "db") as server, Api(server.url) as api:
        for name, (_, loops) in SESSIONS.items():
            session = Session(api, name)
            before, history = session.get(), session.iterates()
            assert (before["status"], before["iteration"], history[-1]) == ("running", loops, before["x"])
            assert session.everything("failures")[-1]["error"] == "out of memory"
            field, simulator = simulator_of(session)
            [held] = session.ask(worker="ada", request_id="second")
            assert session.tell({"id": held["id"], field: simulator(held["x"], held["seed"])}) == ["accepted"]
            session.patch(budget=before["evaluations"]["done"] + 60).raise_for_status()
            after = session.work(simulator, field=field)
            assert (after["status"], session.iterates()[:loops]) == ("finished", history)
            assert after["iteration"] > loops + 1
            # A state that was misread would send the iterate elsewhere.
            assert after["x"] == pytest.approx(before["x"] if loops > 200 else [1, 1], abs=0.1 if loops > 200 else 2)


def known_then(now, then):
    """What is shown now, without the fields that were added since."""
    if isinstance(then, dict):
        return {field: known_then(now[field], then[field]) for field in then}
    if isinstance(then, list) and len(now) == len(then):
        return [known_then(*pair) for pair in zip(now, then, strict=True)]
    return now


@pytest.mark.parametrize("schema", REVISIONS)
def test_sessions_of_every_kind_show_what_they_did_and_finish_well(schema, database):
    answers = studies.restore(schema, database)
    with Server(database) as server, Api(server.url) as api:
        for name, study in studies.studies(schema).items():
            session, then = Session(api, name), answers[name]
            assert api.try_create(**study.spec, name=name).status_code == 200
            assert (api.get(f"{session.path}/hessian").status_code == 200) == then["has_hessian"], name
            assert known_then(studies.shown(session), then) == then, name
            assert session.get()["start_value"] == then["recommendation"]["start_value"]
            for held in session.ask(worker="ada", request_id="held"):
                assert session.get()["recommendation"]["x"] == then["recommendation"]["x"], name
                assert session.tell({"id": held["id"], **study.simulator(held)}) == ["accepted"]
            studies.run(session, study.simulator)
            end = session.get()
            assert (end["status"], end["evaluations"]["failed"]) == ("finished", 0), end["reason"]
            assert study.spec["budget"] - 8 <= end["evaluations"]["done"] <= study.spec["budget"], name
            assert np.sqrt(np.mean((np.array(end["recommendation"]["x"]) - study.optimum) ** 2)) < study.within, name
            assert end["recommendation"]["value"] is not None, name
            kept = studies.hashed(session.everything("iterations")[: then["iteration"]])
            assert known_then(kept, then["iterations"]) == then["iterations"], name

        # Whatever the revision of a finished session's method, excluding a run of its validation leaves the answer.
        last = studies.STUDIES["finished"].spec["budget"]
        before, after = answers["finished"]["recommendation"], Session(api, "finished").post("/exclude", ids=[last])
        assert after["recommendation"]["x"] == pytest.approx(before["x"], abs=1e-9)
        assert after["recommendation"]["value"] == pytest.approx(before["value"], abs=0.05)

        steps = Session(api, "published").iterates()
        expected = undisturbed(studies.STUDIES["published"].spec)
        assert np.array(steps[:244]) == pytest.approx(np.array(expected[:244]), abs=1e-12)
