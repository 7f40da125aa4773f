import re
from pathlib import Path


def test_the_starter_study_works_as_written_and_create_is_safe_to_repeat(leadline, client):
    assert leadline("init").code == 0
    first, second = leadline("create", "study.toml"), leadline("create", "study.toml", "--json").json()
    assert first.out == second["name"] + "\n"
    assert len(list(client.sessions(search=second["name"]))) == 1
    assert list(second["recommendation"]["params"]) == ["rate", "servers"]


def test_every_setting_that_the_starter_study_suggests_works(leadline, client):
    leadline("init", "all.toml")
    text = re.sub(r"^# (?=[\w.]+ = )", "", Path("all.toml").read_text(), flags=re.MULTILINE)
    Path("all.toml").write_text(text.replace('"clinic"', '"all-settings"'))
    Path("runs.csv").write_text("rate,servers,cost,wait\n5,4,3.2,4.4")
    details = leadline("create", "all.toml", "--json").json()
    spec = details["spec"]
    assert (details["imported"], spec["objective"]) == (1, "cost")
    assert (spec["parallelism"], spec["seed"], spec["stop"]["plateau"]) == (3, 1, 100)


def test_init_never_overwrites(leadline):
    Path("study.toml").write_text("mine")
    ended = leadline("init")
    assert (ended.code, Path("study.toml").read_text()) == (6, "mine")
    assert "study.toml exists" in ended.err


def test_a_faulty_table_creates_no_session(leadline, client):
    Path("study.toml").write_text('name = "faulty-table"\nbudget = 50\nparameters = "p.csv"')
    Path("p.csv").write_text("name;min;max\na;0;1\nb;0;ten")
    ended = leadline("create", "study.toml")
    assert ended.code == 2
    assert "p.csv, line 3" in ended.err
    assert not list(client.sessions(search="faulty-table"))


def test_the_servers_objection_comes_with_the_files_name(leadline, client):
    Path("study.toml").write_text("budget = 50\nparalelism = 2\nparameters.a = {start = 1}")
    ended = leadline("create", "study.toml")
    assert ended.code == 2
    assert "study.toml" in ended.err
    assert "parallelism" in ended.err
