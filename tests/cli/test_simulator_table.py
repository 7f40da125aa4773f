"""Studies with a `[simulator]`, worked on through a real server."""

import json
import uuid
from pathlib import Path

import pytest

from leadline_client import AsyncClient
from tests.bowl import PARAMETERS, height

BOWL = "awk '{ printf \"cost = %.17g\\n\", ($1 - 1) ^ 2 + ($2 + 2) ^ 2 }' input.txt"
COST = {"value": {"pattern": r"cost = (\S+)"}}


@pytest.fixture
def study(leadline, client, server, tmp_path, monkeypatch):
    """Writes a study into a folder that is not the current one, and gives its session."""

    async def local(database=None):
        return AsyncClient(server.url)

    def study(simulator, files=None, **spec):
        for name, content in ({"input.txt": "{a} {b}\n"} | (files or {})).items():
            (path := tmp_path / "study" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
            path.chmod(0o755 if name.endswith(".sh") else 0o644)
        spec = {"name": uuid.uuid4().hex, "parameters": PARAMETERS, "budget": 6, "method": "1spsa", "seed": 1} | spec
        if spec["method"] == "1spsa":
            spec["method"] = {"name": "1spsa", "gains": {"a": 0.1, "c": 0.1}}
        (tmp_path / "study/s.json").write_text(json.dumps(spec | {"simulator": simulator}))
        return client.session(spec["name"])

    monkeypatch.setattr(AsyncClient, "local", local)
    return study


def shell(script, **more):
    return {"command": ["sh", "-c", script], "templates": ["input.txt"], **more}


def test_each_run_gets_a_folder_and_the_server_never_sees_the_command(study, leadline):
    session = study(shell(f"mkdir only-once && {BOWL}", read=COST))
    assert leadline("create", "study/s.json").code == 0
    ended = leadline("work", "study/s.json", "-j", 2)
    assert (ended.code, ended.err) == (0, "")
    assert [row["value"] for row in session.evaluations()] == [height(row["x"]) for row in session.evaluations()] != []
    assert "only-once" not in json.dumps(session.details())
    assert sorted(path.name for path in Path("study").iterdir()) == ["input.txt", "s.json"]


def test_a_failed_runs_folder_is_kept_and_named(study, leadline):
    session = study(shell(f"if [ {{id}} = 3 ] && mkdir ../../once; then echo oh >&2; exit 1; fi; {BOWL}", read=COST))
    assert leadline("run", "study/s.json").code == 0
    [failure], [kept] = session.failures(), Path("study/s.runs").iterdir()
    assert str(kept) in failure["error"]
    assert [float(each) for each in (kept / "input.txt").read_text().split()] == failure["x"]
    assert (kept / "leadline-stderr.txt").read_text() == "oh\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "cp1251", "shift_jis"])
def test_a_template_keeps_its_encoding_and_line_ends(study, leadline, encoding):
    word = {"cp1251": "ширина", "shift_jis": "ボマ"}.get(encoding, "Größe")
    text = word + " {own}\r\n<{a:6.2f}>\r{b:d}\n"
    study(shell("echo 1", keep=True), {"input.txt": text.encode(encoding)})
    folder = leadline("check", "study/s.json", "--json").json()["runs"][0]["folder"]
    assert Path(folder, "input.txt").read_bytes() == (word + " {own}\r\n<  3.00>\r2\n").encode(encoding)


def test_links_never_let_a_run_overwrite_an_original_or_read_an_old_result(study, leadline):
    files = {"model/deck": "{a} {b}", "model/mesh": "5", "model/out.csv": "cost\n999\n"}
    files["go.sh"] = "#!/bin/sh\n[ ! -e model/out.csv ] && printf 'cost\\n%s\\n' $(cat model/mesh) > model/out.csv"
    read = {"value": {"file": "model/out.csv", "column": "cost"}}
    for command, linked in [(["./go.sh"], ["model/"]), (["sh", "go.sh"], ["m*"]), (["sh", "go.sh"], ["."])]:
        study({"command": command, "templates": ["model/deck"], "files": linked, "read": read}, files)
        assert leadline("check", "study/s.json", "--json").json()["runs"][0]["read"] == {"value": 5}
        assert {name: Path("study", name).read_text() for name in files} == files


def test_an_argument_that_leads_out_of_the_studys_folder_still_finds_its_file(study, leadline):
    study({"command": ["cat", "../shared.txt"], "templates": ["input.txt"]}, {"../shared.txt": "7"})
    assert leadline("check", "study/s.json", "--json").json()["runs"][0]["read"] == {"value": 7}


def test_a_script_can_be_a_template_under_another_name(study, leadline):
    templates = [{"from": "template.sh", "to": "go.sh"}]
    study(
        {"command": "./go.sh", "templates": templates, "delimiters": ["@", "@"]}, {"template.sh": "#!/bin/sh\necho @a@"}
    )
    report = leadline("check", "study/s.json", "--json").json()
    assert report["runs"][0]["read"] == {"value": 3}
    assert "for 'b'" in report["warnings"][0]


def test_a_parameter_that_reaches_the_simulator_nowhere_draws_a_warning(study, leadline):
    parameters = [{"name": name, "min": 0, "max": 1} for name in ("rate", "width")]
    study(shell("echo 1"), {"input.txt": "{rate} {Widht}"}, parameters=parameters)
    ended = leadline("run", "study/s.json")
    assert ended.code == 0 and "placeholder for 'width'" in ended.err and "has 'Widht'" in ended.err


def test_outputs_come_from_readers_and_from_a_last_line_of_json(study, leadline):
    script = """echo '<r w="{b}"/>' > r.xml; echo '{"cost": {a}, "spare": nan, "host": "n1"}'"""
    read = {"wait": {"file": "r.xml", "xpath": "@w"}, "absent": {"file": "absent.txt"}}
    session = study(shell(script, read=read), outputs=["cost", "wait", "spare", "absent"], objective="cost + wait")
    ended = leadline("run", "study/s.json")
    assert ended.code == 0 and ended.err.count("'host'") == ended.err.count("absent.txt") == 1
    rows = session.history()
    assert [(row["cost"], row["wait"], row["spare"]) for row in rows] == [(row["a"], row["b"], None) for row in rows]
    assert rows and list(session.failures()) == []


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"cost": 1}', "'counts' is missing"),
        ('{"counts": [1, 2, 3]}', "has 3 numbers, and must have 2"),
        ('{"counts": [1, NaN]}', "'counts' holds nan"),
        ('{"counts": "many"}', "must be a list of numbers"),
        ("1.5", "must be a JSON object"),
        ('{"error": "no licence"}', "failed. no licence"),
    ],
)
def test_a_needed_output_that_is_wrong_is_named(study, leadline, line, cause):
    study({"command": ["cat", "line"]}, {"line": line}, outputs=[{"name": "counts", "target": [4, 5]}])
    ended = leadline("check", "study/s.json")
    assert ended.code == 1 and cause in ended.err


@pytest.mark.parametrize(
    "simulator",
    [
        shell("""[ {id} != 1 ] && echo 1 || echo '{"error": "too short", "retry": false}'"""),
        shell("[ {id} != 1 ] && echo 1 || { echo too short >&2; exit 9; }", impossible="short$"),
    ],
)
def test_a_program_can_call_a_point_impossible(study, leadline, simulator):
    session = study(simulator)
    assert leadline("run", "study/s.json").code == 0
    assert [(row["id"], row["error"]) for row in session.failures()] == [(1, "too short")]
    assert next(session.evaluations())["status"] == "failed"


@pytest.mark.parametrize(
    ("simulator", "code", "cause"),
    [
        ({"command": ["sh", "simulatr.sh", "{a}"]}, 2, "simulatr.sh"),
        ({"command": ["sh", "-c", "simulatr {a}"]}, 2, "not found"),
        ({"command": ["cat", "--rtae", "{a}"]}, 1, "rtae"),
        (shell(BOWL, read={"value": {"pattern": r"csot = (\S+)"}}), 1, "finds nothing"),
        (shell("cat mesh.dat"), 1, "add that to `files`"),
    ],
)
def test_a_typo_spends_no_evaluation_however_often_it_is_run(study, leadline, simulator, code, cause):
    session = study(simulator, {"mesh.dat": "1"}, max_attempts=2)
    for _ in range(2):
        ended = leadline("run", "study/s.json", "-j", 2)
        assert ended.code == code and cause in ended.err
    counts = session.summary()["evaluations"]
    assert (session.summary()["status"], counts["done"], counts["failed"], counts["leased"]) == ("running", 0, 0, 0)


def test_a_failure_at_the_first_point_and_the_start_is_no_typo_if_another_point_works(study, leadline):
    session = study(shell("if [ {id} = 1 ]; then echo diverged >&2; exit 1; fi; echo 1"))
    assert leadline("run", "study/s.json").code == 0
    assert session.summary()["evaluations"]["failed"] == 1


def test_a_quick_failure_is_no_typo_while_a_slow_run_may_still_succeed(study, leadline):
    session = study(shell("if [ {id} = 1 ]; then echo diverged >&2; exit 1; fi; [ {id} != 2 ] || sleep 0.5; echo 1"))
    assert leadline("create", "study/s.json").code == leadline("work", "study/s.json", "-j", 2).code == 0
    assert session.summary()["evaluations"]["failed"] == 1


@pytest.mark.parametrize(
    ("simulator", "remedy"),
    [
        (None, "Put it after --"),
        ("sim", "must be a table"),
        (shell("", template=[]), "Did you mean 'templates'"),
        (shell("", budget=9), "must stand above [simulator]"),
        (shell("", files=["absent"]), "there is no study/absent"),
        (shell("", files=[{"from": "input.txt", "to": "../x"}]), "inside a run's folder"),
        (shell("", delimiters="<>"), '["<<", ">>"]'),
        (shell("", timeout=0), "positive"),
        (shell("", folder="$NOT_SET_HERE/runs"), "$NOT_SET_HERE is not set"),
        ({"command": "cat input.txt | tail"}, "no shell reads it"),
        (shell("", read={"value": {"pattern": "("}}), "simulator.read.value.pattern is not a regular expression"),
        (shell("", read={"value": {"xpath": "a["}}), "is not an XPath"),
        (shell("", read={"value": {"jsonpath": "$["}}), "is not a JSON path"),
        (shell("", read={"value": {"pattern": "a", "column": "b"}}), "Keep one"),
        (shell("", read={"value": {"take": ["sum"]}}), "one of first"),
        (shell("", read={"valeu": {}}), "Did you mean 'value'"),
    ],
)
def test_a_mistake_in_the_table_is_named_before_there_is_a_session(study, leadline, client, simulator, remedy):
    session = study(simulator)
    ended = leadline("run", "study/s.json")
    assert ended.code == 2 and remedy in ended.err
    assert list(client.sessions(search=session.key)) == []


@pytest.mark.parametrize(
    ("script", "seeds", "runs"),
    [
        ("echo {seed}.{id:d} | cut -d. -f1", "honoured", 4),
        ("echo {id} # {seed}", "ignored", 3),
        ("echo {id}", "not passed", 3),
        ("cut -d' ' -f1 input.txt", "no noise", 3),
    ],
)
def test_check_tells_how_seeds_act_and_spends_nothing(study, leadline, client, script, seeds, runs):
    session = study(shell(script))
    report = leadline("check", "study/s.json", "--json").json()
    assert (report["seeds"], len(report["runs"])) == (seeds, runs)
    assert report["noise"] == {"value": pytest.approx(0 if seeds == "no noise" else 0.5**0.5)}
    start, again, probe = (run["params"] for run in report["runs"][:3])
    assert start == again == {"a": 3, "b": 2} != probe
    assert list(client.sessions(search=session.key)) == []


FASTCHESS = (
    "Games: 2, Wins: 2, Losses: 0, Draws: 0, Points: 2.0\nGames: 9, Wins: 2, Losses: 6, Draws: 1, Points: 2.5\nBye"
)
CUTECHESS = (
    "Score of a vs b: 1 - 0 - 0  [1.0] 1\nScore of a vs b: 2 - 6 - 1  [0.2] 9\n...  a playing White: 1 - 1 - 1\n"
)


@pytest.mark.parametrize(
    ("text", "first", "value"), [(FASTCHESS, "", -4), (CUTECHESS, "", -4), (FASTCHESS, "versus.", 4)]
)
def test_a_match_is_read_as_the_wins_less_the_losses_of_x(study, leadline, text, first, value):
    engines = ["-engine", f"option.{{{first}*}}", "-engine", "option.{*}" if first else "option.{versus.*}"]
    simulator = {"command": ["sh", "-c", "cat match.log", "sh", *engines]}
    session = study(simulator, {"match.log": text}, measures="difference", direction="maximize")
    ended = leadline("run", "study/s.json")
    assert ended.code == 0 and "Warning: Neither" not in ended.err
    assert {row["value"] for row in session.evaluations()} == {value}
