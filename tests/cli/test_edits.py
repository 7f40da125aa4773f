import json
import uuid
from pathlib import Path

import pytest

from leadline.cli.errors import CommandError
from leadline.cli.study.file import read_study
from leadline.cli.study.session import prepare_run
from tests.bowl import COMMAND, PARAMETERS
from tests.servers import eventually

A, B = {"name": "a", "min": 0, "max": 10}, {"name": "b", "min": 0, "max": 10, "start": 8}
OTHERS = [{"name": "ohms", "values": [1, 2.2, 4.7]}, {"name": "rule", "choices": ["fifo", "lifo"]}]
STUDY = {"budget": 100, "parameters": [A, B, *OTHERS], "stop": {"deadline": "2099-01-05T18:00:00+02:00"}}


@pytest.fixture
def prepare(client, tmp_path):
    """What `leadline run` does before it starts the simulator."""
    path = tmp_path / f"{uuid.uuid4().hex}.json"

    def prepare(**fields):
        path.write_text(json.dumps(STUDY | fields))
        return client.session(prepare_run(client.url, read_study(path), 1)).details()

    return prepare


def bounds(details):
    return [(each["min"], each["max"]) for each in details["spec"]["parameters"][:2]]


@pytest.mark.parametrize("named", [False, True])
def test_an_edited_study_goes_on_in_its_session(prepare, capsys, named):
    name = {"name": uuid.uuid4().hex} if named else {}
    first = prepare(**name)
    assert prepare(**name)["changes"] == []
    edits = {
        "parameters": [A | {"max": 40}, B | {"max": 5, "start": 4}, *OTHERS],
        "budget": 300,
        "validation": 8,
        "stop": {"plateau": 50},
        "constraints": ["a + b <= 30"],
    }
    edited = prepare(**name, **edits)
    assert "Changed the max of a from 10 to 40." in capsys.readouterr().err
    assert (edited["id"], bounds(edited)) == (first["id"], [(0, 40), (0, 5)])
    assert [edited["spec"][field] for field in ("budget", "validation", "constraints")] == [300, 8, ["a + b <= 30"]]
    assert edited["spec"]["stop"] == {"target": None, "plateau": 50, "deadline": None}
    assert prepare(**name, **edits)["changes"] == edited["changes"]
    undone = prepare(**name)
    assert (undone["id"], bounds(undone), undone["spec"]["constraints"]) == (first["id"], bounds(first), [])
    assert undone["spec"]["validation"] == first["spec"]["validation"] != 8


@pytest.mark.parametrize(
    "edit",
    [
        {"direction": "minimize"},
        {"parameters": [A, B | {"start": 7}, *OTHERS]},
        {"parameters": [A | {"type": "int"}, B, *OTHERS]},
        {"parameters": [A | {"min": 1, "scale": "log"}, B, *OTHERS]},
        {"parameters": [A, B]},
    ],
)
def test_another_study_starts_afresh_or_if_named_is_refused(prepare, capsys, edit):
    first = prepare(direction="maximize")
    assert prepare(**{"direction": "maximize"} | edit)["id"] != first["id"]
    assert f"stay in the session {first['name']}" in capsys.readouterr().err
    name = uuid.uuid4().hex
    prepare(name=name, direction="maximize")
    with pytest.raises(CommandError, match="give it another `name`"):
        prepare(name=name, **{"direction": "maximize"} | edit)


def test_a_faulty_edit_is_refused_and_starts_nothing_afresh(prepare):
    first = prepare()
    with pytest.raises(CommandError, match=r"\.json: .*'a'.* above max"):
        prepare(parameters=[A | {"min": 11}, B, *OTHERS])
    assert prepare()["id"] == first["id"]


def test_bounds_constraints_and_stopping_rules_are_changed_by_options(leadline, client):
    session = client.create([A, B, *OTHERS], 100, stop={"target": 1})
    options = ["--max", "a=none", "--fix", "b=2", "--fix", "rule=lifo", "--validation", 6, "--constraint", "a >= b"]
    rules = ["--stop", "target=none", "--stop", "plateau=50", "--stop", "deadline=2099-01-05 18:00Z"]
    details = leadline("update", session.key, *options, *rules, "--json").json()
    assert bounds(details) == [(0, None), (2, 2)] and details["recommendation"]["params"]["rule"] == "lifo"
    assert (details["spec"]["validation"], details["spec"]["constraints"]) == (6, ["a >= b"])
    assert details["spec"]["stop"] == {"target": None, "plateau": 50, "deadline": "2099-01-05T18:00:00Z"}
    assert not leadline("update", session.key, "--constraint", "none", "--json").json()["spec"].get("constraints")
    for mistake in (["--max", "40"], ["--max", "a=4,5"], ["--min", "aa=1"], ["--stop", "deadline=2099-01-05"]):
        assert leadline("update", session.key, *mistake).code == 2


def test_two_runs_share_a_study_which_is_read_meanwhile_with_no_server(spawn, leadline, tmp_path):
    study = {"parameters": PARAMETERS, "budget": 12, "method": "1spsa", "second_copies": False}
    Path("study.json").write_text(json.dumps(study))
    script = 'echo {id} >> ids; until [ -e go ]; do sleep 0.05; done; exec "$@"'
    runs = []
    for count in (1, 2):
        runs.append(spawn("run", "study.json", "--", "sh", "-c", script, "sh", *COMMAND))
        eventually(lambda count=count: Path("ids").exists() and len(Path("ids").read_text().split()) == count)
    details = leadline("status", "study.json", "--json").json()
    assert (details["evaluations"]["leased"], details["parallelism"]) == (2, 2)
    Path("go").touch()
    assert [run.wait(60) for run in runs] == [0, 0]
    rows = [json.loads(line) for line in leadline("export", "study.db", "--json").out.splitlines()]
    assert {row["worker"] for row in rows} == {"local", "local-2"}
    assert sorted(map(int, Path("ids").read_text().split())) == [row["id"] for row in rows]
    assert [path.name for path in tmp_path.glob(".*")] == []


def test_a_database_that_does_not_exist_is_not_made_by_looking(leadline):
    ended = leadline("failures", "clinic", "--database", "absent.db")
    assert ended.code == 2 and "no database absent.db" in ended.err and not Path("absent.db").exists()
