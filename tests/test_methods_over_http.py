import numpy as np
import pytest

from leadline.optimize.methods import METHODS
from tests.wire import SPEC, Api, body, noisy_bowl, undisturbed

HESSIAN = np.array([[4.0, 1.0, -2.0], [1.0, 3.0, 0.5], [-2.0, 0.5, 5.0]])


@pytest.fixture
def api(server):
    with Api(server.url) as client:
        yield client


def test_every_method_is_listed_with_its_cost_and_use(api):
    methods = body(api.get("/v1/methods"))["methods"]
    assert len(methods) == 25
    assert all(method["cost"] and method["use_when"] for method in methods)


@pytest.mark.parametrize("name", METHODS)
def test_a_method_gives_through_http_what_it_gives_alone(api, name):
    spec, field = SPEC | {"method": name, "budget": 150, "parallelism": 8}, METHODS[name].measures
    simulator = noisy_bowl if field == "value" else lambda x, seed: [2 * (entry - 1) for entry in x]
    session = api.create(**spec)
    assert session.work(simulator, field=field)["status"] == "finished"
    assert session.iterates() == undisturbed(spec, simulator)


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_one_lexicographic_loop_gives_a_dense_hessian(api, direction, sign):
    method = {"name": "2rdsa-lex-dp", "gains": {"a": 1, "A": 0, "alpha": 0.6, "c": 3.8, "gamma": 0.101}, "warm_up": 0}
    parameters = [{"name": f"x{i}", "start": i - 0.5} for i in range(3)]
    session = api.create(parameters=parameters, method=method, direction=direction)
    after = session.work(lambda x, seed: sign * (np.array(x) @ HESSIAN @ x / 2 + sum(x)), loops=1)
    assert (after["iteration"], after["evaluations"]["done"], after["has_hessian"]) == (1, 2 * 3**3 + 1, True)
    assert np.abs(session.get("/hessian")["matrix"] - sign * HESSIAN).max() < 1e-9
    part = session.get("/hessian", first_parameter=1, spectrum=True)
    assert part["eigenvalues"] == pytest.approx(np.linalg.eigvalsh(sign * HESSIAN[1:, 1:]))


def test_a_diagonal_method_shows_a_diagonal(api):
    method = {"name": "2rdsa-perm-dp", "gains": {"a": 1, "c": 0.1}, "warm_up": 0}
    session = api.create(parameters=[{"name": f"x{i}", "start": 1} for i in range(3)], method=method)
    session.work(lambda x, seed: np.array(x) @ HESSIAN @ x / 2, loops=1)
    assert session.get("/hessian") == {"diagonal": pytest.approx([4, 3, 5])}


@pytest.mark.parametrize(("name", "printed"), [("rdkw-2h", "1.601e-05"), ("dspkw-2c", "2.474e-08")])
def test_table_one_of_the_circulant_paper_comes_out_to_every_digit(api, name, printed):
    triangle, best = np.triu(np.ones((10, 10))) / 10, np.full(10, -10 / 11)
    session = api.create(
        parameters=[{"name": f"x{i}", "start": 1, "min": -2.048, "max": 2.047} for i in range(10)],
        method={"name": name, "gains": {"a": 1, "A": 1000, "alpha": 0.602, "c": 1.15, "gamma": 0.101}},
        budget=2000,
        probes="free",
    )
    x = session.work(lambda x, seed: np.array(x) @ triangle @ x + sum(x))["x"]
    assert f"{np.sum((x - best) ** 2) / np.sum((1 - best) ** 2):.3e}" == printed
