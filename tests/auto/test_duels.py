"""`auto` where the only measurement is the difference between two points."""

import numpy as np
import pytest

from benchmarks.driver import from_spec, solve, steps
from benchmarks.duels import tuned
from benchmarks.smooth_problems import bowl, centre, coupled, lopsided
from benchmarks.tunes import Engine, Tune
from leadline.optimize.method import TooLarge
from leadline.optimize.optimizer import Table


def parameters(count, low=-5, high=5, start=3, **fields):
    return [{"name": f"p{i}", "min": low, "max": high, "start": start, **fields} for i in range(count)]


def duels(listed, budget, **spec):
    return from_spec({"parameters": listed, "budget": budget, "measures": "difference"} | spec)


def between(loss, noise, run=0):
    random = np.random.default_rng(run)
    return lambda x, versus, seed: loss(x) - loss(versus) + noise * random.normal()


@pytest.mark.parametrize(
    ("listed", "loss", "noise", "budget", "share"),
    [
        (parameters(1), bowl, 0.1, 60, 1e-3),
        (parameters(2), bowl, 0, 100, 1e-12),
        (parameters(30), bowl, 1, 200, 1e-3),
        (parameters(8, -3, 3, 1), coupled, 1, 600, 1e-4),
        (parameters(3, -3, 3, 2), lopsided, 0.1, 400, 1e-3),
        (parameters(2, -1e4, 1e4), bowl, 0.1, 400, 1e-4),
        (parameters(2, None, None, 50, spread=0.5), bowl, 1, 400, 1e-4),
        (parameters(2, spread=0.01), bowl, 1, 600, 1e-2),
        (parameters(2, -1e3, 1e3, 2, spread=1), lambda x: 1 - np.exp(-bowl(x) / 20), 0.1, 1000, 1e-3),
        (parameters(3, 0, 20, type="int"), lambda x: ((x - 11) ** 2).sum(), 5, 200, 0),
        (parameters(6, 0, 1, 0, type="int"), lambda x: 3 + x @ [-1, 1, -1, 1, -1, 1], 2, 300, 0),
        (parameters(2, 0, 360, 45, periodic=True), lambda x: (1 - np.cos(np.radians(x - 315))).sum(), 0.1, 300, 1e-3),
    ],
    ids=[
        "one",
        "no noise",
        "few duels",
        "coupled",
        "lopsided",
        "wide",
        "unbounded",
        "tiny spread",
        "spread",
        "integers",
        "switches",
        "angles",
    ],
)
def test_it_finds_the_optimum_with_nothing_to_tune(listed, loss, noise, budget, share):
    answer = solve(duels(listed, budget), between(loss, noise)).recommendation
    start = loss(np.array([each["start"] for each in listed], float))
    assert loss(answer.x) <= share * start
    assert answer.value == pytest.approx(loss(answer.x) - start, abs=2 * noise + 1e-9)
    assert answer.start_value == 0


def test_it_wins_most_of_an_engines_deficit_back_from_a_signal_far_below_the_noise():
    engine = Engine(Tune("", 20, 20, 40_000, games_a_duel=16), run=0)
    assert engine.deficit(tuned(engine, 0)) < 4


def test_the_probes_begin_at_the_spread_and_widen_while_they_show_nothing():
    run = list(steps(duels(parameters(3, start=0, spread=0.1), 500, validation=0), between(bowl, 20)))
    assert np.abs(run[0].loop.points).max() == pytest.approx(0.1)
    assert run[-1].progress.perturbation > 0.1


def test_it_finds_the_best_choice_and_says_how_sure_it_is():
    listed = [*parameters(1), {"name": "rule", "choices": ["a", "b", "c"]}]
    run = list(steps(optimizer := duels(listed, 400), between(lambda x: bowl(x[:1]) + [3, 0, 2][int(x[1])], 2)))
    answer = optimizer.report(run[-1].state).recommendation
    assert (answer.x[1], answer.odds[0].parameter) == (1, 1)
    assert answer.odds[0].chances == pytest.approx([0, 1, 0], abs=0.01)
    assert (run[-2].loop.points[:, 1] == 1).mean() > 0.6


def test_both_sides_keep_the_constraints():
    optimizer = duels(parameters(3, 0, 5, 0.2), 150, constraints=["p0 + p1 + p2 <= 3"])
    run = list(steps(optimizer, between(lambda x: ((x - 2) ** 2).sum(), 0.1)))
    assert max(side.sum(axis=1).max() for each in run for side in (each.loop.points, each.loop.versus)) <= 3
    assert optimizer.report(run[-1].state).recommendation.x == pytest.approx([1, 1, 1], abs=0.05)


def test_units_and_sign_change_nothing():
    plain = solve(duels(parameters(2), 100), between(bowl, 1)).recommendation
    noisy = between(lambda x: bowl(x / 1024), 1)
    scaled = duels(parameters(2, -5120, 5120, 3072), 100, direction="maximize")
    answer = solve(scaled, lambda *duel: -(2.0**600) * noisy(*duel)).recommendation
    assert answer.x / 1024 == pytest.approx(plain.x, rel=1e-6)


def test_saving_and_loading_changes_no_bit_and_the_state_does_not_grow():
    optimizer = duels([*parameters(3), {"name": "on", "choices": [True, False]}], 3000, stop={"plateau": 10**6})
    saved = [(optimizer.save(each.state), each.loop, each.values) for each in steps(optimizer, between(bowl, 5))]
    state = optimizer.load(saved[3][0])
    for _, loop, values in saved[4:]:
        state = optimizer.load(optimizer.save(optimizer.update(state, loop, values)[0]))
    assert optimizer.save(state) == saved[-1][0]
    assert len(saved[-2][0]) < 1.3 * len(saved[8][0])


def test_a_fleet_is_kept_busy():
    optimizer = duels(parameters(3), 5000)
    assert sum(len(loop.seeds) for loop in optimizer.plan(optimizer.start(), [], 5000, 64)) >= 6 * 64
    assert bowl(solve(optimizer, between(bowl, 5), 64).recommendation.x) < 0.02


def test_earlier_duels_count_even_if_all_were_against_the_start():
    random = np.random.default_rng(0)
    points, start = random.uniform(-5, 5, (300, 3)), np.full((300, 3), 3.0)
    values = np.array([bowl(x) for x in points]) - bowl(start[0]) + random.normal(size=300)
    optimizer = duels(parameters(3), 10)
    state = optimizer.resume(Table(points, values, np.full(300, -1), start), None, None, 0, 0)
    assert optimizer.report(state).recommendation.x == pytest.approx(centre(3), abs=0.1)


def test_it_narrows_its_probes_away_from_where_games_fail():
    simulator = between(bowl, 0.1)
    failing = lambda x, versus, seed: np.nan if max(*x, *versus) > 3.3 else simulator(x, versus, seed)  # noqa: E731
    assert bowl(solve(duels(parameters(3), 300), failing).recommendation.x) < 0.05


def test_nothing_but_draws_leaves_the_start_and_is_told():
    report = solve(duels(parameters(2), 60), lambda x, versus, seed: 0.0)
    assert report.recommendation.x.tolist() == [3, 3]
    assert "Every run gave the same value" in report.warnings[0]


def test_a_target_is_an_advantage_over_the_start():
    optimizer = duels(parameters(2), 2000, stop={"target": -20})
    *_, last = steps(optimizer, between(bowl, 1))
    assert (last.state.stopped_by, last.state.spent < 500) == ("target", True)


def test_too_many_parameters_are_refused_with_a_method_that_takes_them():
    with pytest.raises(TooLarge, match="use the method 1spsa"):
        duels(parameters(1001), 100)
