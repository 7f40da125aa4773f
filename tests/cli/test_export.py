import csv
import io
import json
from pathlib import Path

import pytest

VALUES = [0.1 + 0.2, -1e-300, 123456789.12345679, 5e-324]
ERROR = '=HYPERLINK("x")\nsecond, line'


@pytest.fixture
def session(client):
    parameters = [{"name": "-rate", "min": 0, "max": 1}, {"name": "value", "min": 1, "max": 9, "type": "int"}]
    method = {"name": "1spsa", "gains": {"a": 0.01, "c": 0.1}}
    session = client.create(parameters, budget=20, method=method, seed=1, max_attempts=1)
    for result in [*({"value": value} for value in VALUES), {"error": ERROR}]:
        session.tell([{"id": session.ask(wait=30).evaluations[0].id, **result}])
    return session


@pytest.mark.parametrize(("options", "delimiter"), [([], ","), (["--decimal-comma"], ";")])
def test_csv_keeps_numbers_exact_and_text_harmless(leadline, session, options, delimiter):
    rows = list(csv.DictReader(io.StringIO(leadline("export", session.key, *options).out), delimiter=delimiter))
    assert [float(row["value"].replace(",", ".")) for row in rows[:4]] == VALUES
    points = [[float(row["'-rate"].replace(",", ".")), int(row["parameter:value"])] for row in rows]
    assert points == [row["x"] for row in session.evaluations()]
    assert rows[4]["error"] == "'" + ERROR


def test_json_lines_are_the_protocols_rows(leadline, session):
    assert leadline("export", session.key, "-o", "all.jsonl").code == 0
    assert [json.loads(line) for line in Path("all.jsonl").read_text().splitlines()] == list(session.evaluations())
    lines = leadline("export", session.key, "--iterations", "--json").out.splitlines()
    assert [json.loads(line) for line in lines] == list(session.iterations())


def test_iterations_have_a_row_each(leadline, session):
    rows = list(csv.DictReader(io.StringIO(leadline("export", session.key, "--iterations").out)))
    assert len(rows) >= 2
    assert [float(row["'-rate"]) for row in rows] == [row["x"][0] for row in session.iterations()]


def test_a_file_is_replaced_only_on_request_and_only_by_a_complete_export(leadline, session):
    Path("all.csv").write_text("earlier")
    assert leadline("export", session.key, "-o", "all.csv").code == 6
    assert leadline("export", "no-such-session", "-o", "all.csv", "--overwrite").code == 4
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"all.csv": "earlier"}
    assert leadline("export", session.key, "-o", "all.csv", "--overwrite").code == 0
    assert Path("all.csv").read_text().startswith("id,iteration,status,")


@pytest.mark.parametrize("options", [[], ["--overwrite"]])
def test_a_folder_that_does_not_exist_is_a_wrong_argument(leadline, session, tmp_path, options):
    ended = leadline("export", session.key, "-o", "absent/all.csv", *options)
    assert ended.code == 2 and f"{tmp_path / 'absent'}: No such" in ended.err


def test_the_answer_is_written_as_fishtest_and_openbench_take_it(leadline, client):
    lines = "Tempo,28,-50,100,4,0.002\nScale,0.5,0,1,0.05,0.002\n"
    Path("tune.txt").write_text(lines)
    Path("tune.toml").write_text('budget = 100\nparameters = "tune.txt"\nmeasures = "difference"\nmethod = "1spsa"')
    assert leadline("create", "tune.toml").code == 0
    assert leadline("export", "tune.toml", "--format", "fishtest").out == lines
    assert leadline("export", "tune.toml", "--format", "openbench").out == "Tempo, 28\nScale, 0.5\n"
    assert leadline("export", "tune.toml", "--format", "openbench-input").out.startswith("Tempo, int, 28, -50, 100, 4,")
