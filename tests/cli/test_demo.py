import re
import signal
import statistics

import httpx
import psutil
import pytest

from leadline.cli.demo import clinic
from tests.cli.processes import has_ended


def test_the_simulation_agrees_with_queueing_theory():
    costs = [clinic.simulate(clinic.OPTIMUM, seed) for seed in range(100)]
    assert statistics.mean(costs) == pytest.approx(clinic.expected_cost(clinic.OPTIMUM), rel=0.02)


@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_no_neighbour_of_the_optimum_is_cheaper(factor):
    for name, rate in clinic.OPTIMUM.items():
        assert clinic.expected_cost(clinic.OPTIMUM | {name: factor * rate}) > clinic.expected_cost(clinic.OPTIMUM)


def test_the_demo_nears_the_optimum_shows_its_dashboard_and_leaves_nothing(spawn, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    demo = spawn("demo", "--stay")
    printed = ""
    for line in demo.stdout:
        printed += line
        if "until Ctrl-C" in line:
            break
    start, answer, optimum = map(float, re.search(r"cost by queueing theory(.*)", printed)[1].split())
    assert answer - optimum < 0.1 * (start - optimum)

    dashboard = re.search(r"http://[^/]+/", printed)[0]
    assert "<html" in httpx.get(dashboard, trust_env=False).text
    assert len(httpx.get(f"{dashboard}v1/sessions/clinic/workers", trust_env=False).json()["workers"]) == 3

    children = psutil.Process(demo.pid).children(recursive=True)
    demo.send_signal(signal.SIGINT)
    demo.wait(60)
    assert children and all(has_ended(child.pid) for child in children)
    assert list(tmp_path.iterdir()) == []
