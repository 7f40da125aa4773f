import json
import os
import re
import runpy
import shutil
import statistics
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.servers import clean_environment

EXAMPLES = Path(__file__).parents[2] / "clients/examples"


@pytest.fixture
def run(server, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(*command, **variables):
        env = clean_environment(LEADLINE_URL=server.url, PATH=path, **variables)
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True, timeout=300)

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


def run_study(run, folder, name, *flags):
    """The session of an example, after `leadline check` has found nothing wrong with it."""
    shutil.copytree(EXAMPLES / name, folder, dirs_exist_ok=True)
    report = json.loads(run("leadline", "check", f"{name}.toml", "--json"))
    assert report["warnings"] == []
    return report, json.loads(run("leadline", "run", f"{name}.toml", *flags, "--json"))["recommendation"]


@pytest.mark.installs
def test_sumo_halves_the_delay_at_a_junction_with_greens_that_sum_to_the_cycle(run, tmp_path):
    report, best = run_study(run, tmp_path, "junction", "-j", "4")
    assert report["seeds"] == "honoured"
    assert sum(best["x"]) == 80 and best["params"]["north"] > best["params"]["west"]
    assert best["value"] < best["start_value"] / 2


@pytest.mark.installs
def test_ngspice_finds_the_most_bandwidth_within_the_limits(run, tmp_path):
    report, best = run_study(run, tmp_path, "amplifier")
    assert report["seeds"] == "no noise"
    assert [each["price"] for each in best["constraints"]] == pytest.approx([-0.141, 0], abs=0.005)
    netlist = (tmp_path / "amplifier.cir").read_text()
    for name, ohms in best["params"].items():
        netlist = netlist.replace(f"{{{name}}}", str(ohms))
    (tmp_path / "best.cir").write_text(netlist)
    found = dict(re.findall(r"^(\w+)\s*=\s*(\S+)$", run("ngspice", "-b", "best.cir"), re.MULTILINE))
    assert float(found["bandwidth"]) > 12 and float(found["gain"]) >= 19.99 and float(found["power"]) <= 20


def test_the_tutorial_shows_the_amplifier_that_is_tested():
    tutorial = (EXAMPLES.parents[1] / "docs/tutorial.md").read_text().partition("## Part 2")[2]
    blocks = dict(reversed(re.findall(r"```(\w+)\n(.*?)```", tutorial, re.DOTALL)))
    assert tomllib.loads(blocks["toml"]) == tomllib.loads((EXAMPLES / "amplifier/amplifier.toml").read_text())
    assert blocks["spice"] == (EXAMPLES / "amplifier/amplifier.cir").read_text()
