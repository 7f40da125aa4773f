"""A calibration through the server, the client and the command line."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from leadline_client import Client
from tests.servers import LEADLINE, Server, clean_environment

EXAMPLE = Path(__file__).parents[2] / "clients/examples/sumo_calibration"
PARAMETERS = [{"name": name, "min": 0, "max": 500, "start": 200} for name in ("main", "side", "unused")]
OUTPUTS = [{"name": "counts", "target": [420, 300, 120], "sd": 5}, {"name": "queue", "target": 90}]


def street(evaluation):
    (main, side, _), random = evaluation.x, np.random.default_rng(evaluation.seed)
    return {"counts": random.normal([main + side, main, side], 3).tolist(), "queue": random.normal(20, 0.5)}


def test_a_session_matches_its_targets_across_a_restart_and_says_what_it_could_not(database):
    with Server(database) as server, Client(server.url) as client:
        session = client.create(PARAMETERS, 12, outputs=OUTPUTS, seed=1, name="street")
        session.optimize(street)
        server.kill()
        server.start()
        session.update(budget=40)
        best = session.optimize(street)
        shown = session.fit()
    assert best.x == pytest.approx([300, 120, 200], abs=5) and best.params["unused"] == 200
    assert best.x_interval[0][0] < 300 < best.x_interval[0][1] and best.x_interval[2] is None
    assert best.fit["undetermined"] == ["unused"] and best.fit["beyond_noise"]
    assert best.fit["worst"][0]["output"] == "queue"
    assert shown["answer"] == pytest.approx([420, 300, 120, 20], abs=8)
    assert shown["start"] == pytest.approx([400, 200, 200, 20], abs=8)


@pytest.mark.installs
def test_sumo_matches_its_counts_in_forty_runs(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    command = [*LEADLINE, "run", "flows.toml", "--json"]
    printed = subprocess.check_output(command, cwd=tmp_path, env=clean_environment(), text=True, timeout=300)
    best = json.loads(printed)["recommendation"]
    assert best["fit"]["misfit"] < 30 and not best["fit"]["beyond_noise"]
    assert best["params"]["dock_school"] > 2 * best["params"]["school_dock"]
