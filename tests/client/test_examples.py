import os
import re
import runpy
import statistics
import subprocess
import sys
from pathlib import Path

import pytest

from tests.servers import clean_environment

EXAMPLES = Path(__file__).parents[2] / "clients/examples"


@pytest.fixture
def run(server, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(*command, **variables):
        env = clean_environment(LEADLINE_URL=server.url, PATH=path, **variables)
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True, timeout=120)

    return run


def test_the_python_simulator_finds_a_far_cheaper_policy(run):
    order_size, reorder_point = map(int, re.findall(r"\d+", run(sys.executable, EXAMPLES / "inventory.py")))
    daily_cost = runpy.run_path(str(EXAMPLES / "inventory.py"))["daily_cost"]
    found = statistics.mean(daily_cost(reorder_point, order_size, seed) for seed in range(10))
    assert found < 0.6 * statistics.mean(daily_cost(20, 60, seed) for seed in range(10))


def test_the_curl_worker_finds_the_temperature(run):
    assert float(run(EXAMPLES / "curl_worker.sh").split()[2]) == pytest.approx(220, abs=10)


def test_the_slurm_script_sets_the_compiled_program_to_work(run, client):
    run("cc", "-O2", "-Wall", "-Werror", "-o", "maintenance", EXAMPLES / "maintenance.c", "-lm")
    run("leadline", "create", EXAMPLES / "maintenance.toml")
    run(EXAMPLES / "slurm_array.sh", SLURM_ARRAY_JOB_ID="7", SLURM_ARRAY_TASK_ID="2", SLURM_CPUS_PER_TASK="2")
    session = client.session("maintenance")
    assert session.recommendation().x == pytest.approx([4000, 500], rel=0.25)
    assert [worker["name"] for worker in session.workers()] == ["slurm-7-2"]
