import numpy as np
import pytest

from benchmarks import circuit, held_out_problems, mixed_problems
from benchmarks.auto_tables import lead
from benchmarks.peer_cache import Figure, PeerCache
from benchmarks.peers import Peer
from benchmarks.problem import analytic, normal
from benchmarks.suites import HELD_OUT, SUITES


def test_held_out_problems_run_only_when_named():
    assert HELD_OUT not in SUITES["few"].select([])
    assert len(SUITES["few"].select([HELD_OUT])[HELD_OUT]) == 10


def test_a_problem_is_selected_by_whole_words():
    chosen = SUITES["coco"].select(["f1", "f1, N = 3"])
    assert [problem.name for each in chosen.values() for problem in each] == ["f1, N = 3", "f1, N = 10"]
    with pytest.raises(ValueError, match="'f25' begins no problem's name"):
        SUITES["coco"].select(["f25"])


def test_a_rout_counts_no_more_than_a_triumph():
    assert lead([1e6, 1e-3, 8]) == pytest.approx(2)


def test_a_peer_runs_once_and_its_figure_counts_the_runs_that_ended(tmp_path):
    problem, seeds = analytic("line", lambda x: x[0], normal(1), [4], (0, 4), 10), []
    peer = Peer("stepper", lambda task: seeds.append(task.seed) or [-task.seed / 4])
    assert PeerCache(tmp_path).figure(peer, problem) is None
    for run in (0, 1, 0):
        PeerCache(tmp_path).fill(peer, problem, run)
    assert seeds == [1, 2]
    assert PeerCache(tmp_path).figure(peer, problem) == Figure(share=2.5 / 4, runs=2)


@pytest.mark.parametrize(
    "problem", [*held_out_problems.PROBLEMS, *mixed_problems.PROBLEMS, circuit.circuit(0)], ids=lambda each: each.name
)
def test_a_simulator_averages_to_its_true_loss(problem):
    # Some starts are all but free of noise, and would show nothing.
    x = 0.6 * problem.lower + 0.4 * problem.upper if np.isfinite(problem.upper).all() else problem.start
    simulate, loss = problem.simulator(np.random.default_rng(0)), problem.expected(x)
    values = [simulate(x, seed) for seed in range(200)]
    assert loss > problem.best
    assert np.mean(values) == pytest.approx(loss, abs=4 * np.std(values) / np.sqrt(len(values)))
