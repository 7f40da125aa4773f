"""Outputs, choices and duels, the history as a table, and a session that changes."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from leadline_client import Client, Impossible, InvalidRequest, Recommendation, ServerUnavailable, limits
from tests.bowl import PARAMETERS, bowl, height
from tests.servers import free_port


def imported(session):
    return [row for row in session.history() if row["phase"] == "imported"]


def test_a_dict_gives_outputs_and_its_history_goes_through_pandas_into_another_session(client, caplog):
    def simulator(evaluation):
        a, b, _ = evaluation.x
        return {"counts": np.array([a, b]), "error": np.array([a * b]), "host": "n1", "spare": None}

    parameters = [*PARAMETERS, {"name": "seed", "min": 0, "max": 1}]
    spec = {"outputs": [{"name": "counts", "target": [1, -2]}, "error", "spare"], "method": "1spsa"}
    session, other = (client.create(parameters, 20, **spec) for _ in range(2))
    session.optimize(simulator)
    assert caplog.text.count("host") == 1
    frame = pd.DataFrame(session.history())
    assert list(frame["counts[1]"]) == list(frame["b"]) and list(frame["output:error"]) == list(frame["a"] * frame["b"])
    assert frame["parameter:seed"].between(0, 1).all() and frame["seed"].max() > 1

    session.exclude(frame["id"][:2])
    assert other.add_measurements(pd.DataFrame(session.history()))["added"] == len(frame) - 2
    columns = ["a", "b", "parameter:seed", "seed", "counts[0]", "counts[1]", "output:error"]
    assert pd.DataFrame(imported(other))[columns].values.tolist() == frame[columns][2:].values.tolist()


def test_a_choice_is_its_text_everywhere(client):
    parameters = [*PARAMETERS, {"name": "rule", "choices": ["fifo", "<b>shortest</b>"]}]
    session = client.create(parameters, 30, seed=1)
    best = session.optimize(lambda evaluation: bowl(evaluation) + 30 * (evaluation.params["rule"] == "fifo"))
    assert best.params["rule"] == "<b>shortest</b>"
    assert {row["rule"] for row in session.history()} == {"fifo", "<b>shortest</b>"}


def test_a_duel_has_both_sides(client):
    def duel(evaluation):
        assert list(evaluation.versus_params.values()) == evaluation.versus
        return height(evaluation.x) - height(evaluation.versus)

    session, other = (client.create(PARAMETERS, 40, measures="difference", method="1spsa", seed=1) for _ in range(2))
    assert height(session.optimize(duel).x) < 10
    rows = session.history()
    assert all(
        row["value"] == height([row["a"], row["b"]]) - height([row["versus:a"], row["versus:b"]]) for row in rows
    )
    other.add_measurements(rows)
    assert [row["versus:b"] for row in imported(other)] == [row["versus:b"] for row in rows]


def test_an_impossible_point_is_not_tried_again(session):
    def simulator(evaluation):
        if evaluation.id == 3:
            raise Impossible("green too short")
        return bowl(evaluation)

    session.optimize(simulator)
    assert [(row["id"], row["error"]) for row in session.failures()] == [(3, "green too short")]
    assert session.summary()["evaluations"]["failed"] == 1


@pytest.mark.parametrize(("method", "dimension"), [("1spsa", 1), ("1spsa", 2), ("2sg", 1)])
def test_an_array_of_one_element_is_what_the_session_measures(client, method, dimension):
    session = client.create(PARAMETERS[:dimension], 30, method=method)
    [held] = session.ask().evaluations
    assert session.tell([held.result(np.array([[2.5]]))]).results[0]["outcome"] == "accepted"
    assert session.history()[0]["gradient:a" if method == "2sg" else "value"] == 2.5


def test_many_measurements_go_in_parts_and_count_all_or_not_at_all(server, session, monkeypatch):
    monkeypatch.setattr(limits, "FIRST_PART_BYTES", 500)
    rows = [{"x": [index / 10, 0], "value": index} for index in range(30)]
    with Client(server.url) as client:
        session = client.session(session.key)
        with pytest.raises(InvalidRequest, match=r"measurements\[30\]"):
            session.add_measurements([*rows, {"x": [1], "value": 1}])
        with pytest.raises(ValueError, match="'vlaue'"):
            session.add_measurements([{"a": 1, "b": 2, "vlaue": 3}])
        assert imported(session) == []
        for _ in range(2):
            session.add_measurements(rows, request_id="once")
        assert [row["value"] for row in imported(session)] == list(range(30))


def test_a_session_is_changed_and_its_model_is_read(client):
    session = client.create([PARAMETERS[0], PARAMETERS[1] | {"min": 0}], 30, seed=1)
    assert session.optimize(bowl).params["b"] == pytest.approx(0, abs=0.1)
    changes = {"parameters": [{"name": "b", "min": -5}], "constraints": ["a >= 2"], "stop": {"plateau": 500}}
    assert session.update(budget=50, validation=4, **changes)["spec"]["validation"] == 4
    assert session.optimize(bowl).x == pytest.approx([2, -2], abs=0.1)
    assert [each["name"] for each in session.profiles(first=1, count=1)["profiles"]] == ["b"]
    contour = session.contour("a", "b")
    assert np.shape(contour["value"]) == (len(contour["y"]), len(contour["x"]))
    with pytest.raises(TypeError, match="must be a list"):
        session.update(constraints="a >= 2")


def test_a_calibration_shows_its_fit(client):
    session = client.create(PARAMETERS, 20, outputs=[{"name": "counts", "target": [1, -2]}], seed=1)
    best = session.optimize(lambda evaluation: {"counts": evaluation.x})
    assert session.fit()["answer"] == pytest.approx([1, -2], abs=0.05)
    assert best.fit["undetermined"] == []


def test_an_export_goes_to_a_path_or_a_text_file(session, tmp_path):
    session.optimize(bowl)
    session.export(str(tmp_path / "h.csv"))
    session.export(tmp_path / "h.jsonl")
    session.export(text := io.StringIO(newline=""))
    values = [row["value"] for row in session.history()]
    assert list(pd.read_csv(tmp_path / "h.csv")["value"]) == pytest.approx(values)
    assert [json.loads(line)["value"] for line in (tmp_path / "h.jsonl").read_text().splitlines()] == values
    assert text.getvalue().encode() == (tmp_path / "h.csv").read_bytes()


def test_an_export_that_fails_leaves_the_old_file(tmp_path):
    (tmp_path / "h.csv").write_text("old")
    with Client(f"127.0.0.1:{free_port()}", retry_seconds=0) as absent, pytest.raises(ServerUnavailable):
        absent.session("s").export(tmp_path / "h.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_recommendation_carries_its_warnings(client):
    session = client.create(PARAMETERS, 20, seed=1)
    best = session.optimize(lambda evaluation: 1.0)
    assert best.warnings == session.summary()["warnings"] != []
    assert f"Warning: {best.warnings[0]}" in str(best)


def test_a_recommendation_shows_a_users_text_as_text():
    text = "<script>\x1b[2J"
    limit = {"constraint": text, "verdict": "met", "price": -1.3}
    best = Recommendation(
        [0], {text: text}, None, 2.5, [2, 3], 9, True, [text], start={text: text}, constraints=[limit]
    )
    assert "measurably better" in str(best) and "-1.3" in str(best) and "\x1b" not in str(best)
    assert "<script" not in best._repr_html_() and best._repr_html_().count("&lt;script&gt;") == 5
