import json
import os
import signal
import time

import psutil
import pytest

from tests.bowl import COMMAND, PARAMETERS, START_VALUE, bowl, height
from tests.cli.processes import has_ended
from tests.servers import eventually, free_port


def test_a_program_gives_the_answer_that_a_function_gives(leadline, client, session):
    details = leadline("work", session.key, "-j", 2, "--json", "--", *COMMAND).json()
    twin = client.create(PARAMETERS, budget=20, method="1spsa", seed=1)
    assert details["status"] == "finished"
    assert details["recommendation"]["x"] == pytest.approx(twin.optimize(bowl).x, rel=1e-9)


def test_the_evaluation_arrives_in_arguments_and_as_json_and_no_shell_reads_them(leadline, session, tmp_path):
    script = 'cat > stdin; printf "%s\\n" "$@" > arguments; printf "log\\n1.5D+02\\n\\n"'
    assert leadline("work", session.key, "--", "sh", "-c", script, "sh", "{a}", "{seed}", "$(touch x); *").code == 0
    given = json.loads((tmp_path / "stdin").read_text())
    a, seed, text = (tmp_path / "arguments").read_text().splitlines()
    assert (float(a), int(seed), text) == (given["params"]["a"], given["seed"], "$(touch x); *")
    assert {row["value"] for row in session.evaluations()} == {150}


def test_a_program_can_print_a_gradient(leadline, client):
    session = client.create(PARAMETERS, budget=60, method="2sg", seed=1)
    assert leadline("work", session.key, "--", *COMMAND[:-1], "BEGIN { print 2 * (a - 1), 2 * (b + 2) }").code == 0
    assert height(session.recommendation().x) < START_VALUE / 4


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("exit 3", "exited with code 3"),
        ("kill -KILL $$", "ended by signal 9"),
        ("echo done", "must be one number"),
    ],
)
def test_a_failing_program_ends_the_worker_with_its_own_words(leadline, client, script, cause):
    session = client.create(PARAMETERS, budget=1000)
    ended = leadline("work", session.key, "--", "sh", "-c", f"printf 'mesh \\033[2Jtangled' >&2; {script}")
    assert ended.code == 1
    assert cause in ended.err and "tangled" in ended.err and "\x1b" not in ended.err
    error = next(session.failures())["error"]
    assert cause in error and error.endswith("tangled")


def test_a_time_out_is_a_failed_attempt(leadline, session):
    script = "if mkdir first; then sleep 600; fi; echo 1"
    assert leadline("work", session.key, "--timeout", 1, "--", "sh", "-c", script).code == 0
    assert "timed out after 1 seconds" in list(session.failures())[-1]["error"]


def test_a_run_that_hangs_is_ended_once_its_second_copy_has_given_the_result(leadline, session, tmp_path):
    session.update(lease_seconds=3)
    # Every run of the last loop waits for the end of the one that hangs, which must not wait for the session's.
    script = """
        if [ $1 = 1 ] && mkdir first; then echo $$ > hung; exec sleep 600; fi
        if [ $1 -ge 19 ]; then while kill -0 $(cat hung); do sleep 0.02; done; fi
        echo $2
    """
    details = leadline(
        "work", session.key, "-j", 4, "--json", "--timeout", 30, "--", "sh", "-c", script, "sh", "{id}", "{a}"
    ).json()
    assert details["status"] == "finished" and details["evaluations"]["second_copies"] >= 1
    assert has_ended(int((tmp_path / "hung").read_text()))
    assert list(session.failures()) == []


def test_a_forgotten_double_dash_is_pointed_out(leadline, session):
    ended = leadline("work", session.key, "python3", "-u", "simulator.py")
    assert ended.code == 2 and "put -- before" in ended.err


def test_a_study_file_in_place_of_a_session_is_pointed_to_run(leadline, client, tmp_path):
    (tmp_path / "study.toml").touch()
    ended = leadline("work", "study.toml", "--", "true")
    assert ended.code == 4 and "leadline run" in ended.err


@pytest.mark.parametrize(
    ("command", "remedy"),
    [
        (["echo", "{aa}"], "{a}"),
        (["./absent"], "no such program"),
        (["./plain"], "chmod +x"),
        (["plain"], "./plain"),
        (["echo {a}"], "leave out the quotes"),
        (["./headless"], "#! line"),
    ],
)
def test_a_wrong_command_is_explained_and_costs_nothing(leadline, session, tmp_path, command, remedy):
    (tmp_path / "plain").touch()
    (tmp_path / "headless").write_text("#!/no/such/interpreter\n")
    (tmp_path / "headless").chmod(0o755)
    ended = leadline("work", session.key, "-j", 2, "--", *command)
    assert (ended.code, ended.err.count("\n")) == (2, 1) and remedy in ended.err
    assert not any(session.summary()["evaluations"].values())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_even_if_repeated_ends_the_children_and_gives_the_leases_back(spawn, session, tmp_path, number):
    script = "trap 'touch $$.tidied; sleep 0.5' TERM; sleep 600 & touch $!.pid; wait"
    worker = spawn("work", session.key, "-j", "2", "--", "sh", "-c", script)
    eventually(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
    worker.send_signal(number)
    eventually(lambda: any(has_ended(int(path.stem)) for path in tmp_path.glob("*.pid")))
    worker.send_signal(number)
    assert worker.wait(60) in (128 + number, -number)  # on a busy machine the repeat may come after the clean-up
    assert len(list(tmp_path.glob("*.tidied"))) == 2
    assert all(has_ended(int(path.stem)) for path in tmp_path.glob("*.pid"))
    assert not any(session.summary()["evaluations"].values())


def test_a_stopped_session_ends_its_running_programs(spawn, session, tmp_path):
    session.update(lease_seconds=1)
    worker = spawn("work", session.key, "--", "sh", "-c", "touch $$.pid; exec sleep 600")
    running = eventually(lambda: next(tmp_path.glob("*.pid"), None))
    session.stop()
    assert worker.wait(60) == 0
    assert has_ended(int(running.stem))


@pytest.mark.parametrize("trap", ["", "trap 'exit 1' TERM;"])
def test_simulators_that_are_signalled_just_before_their_worker_cost_no_attempt(spawn, session, tmp_path, trap):
    worker = spawn(
        "work", session.key, "-j", "2", "--", "sh", "-c", f"{trap} sleep 600 & sleep 0.5; touch $$.pid; wait"
    )
    eventually(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
    for path in tmp_path.glob("*.pid"):
        os.killpg(int(path.stem), signal.SIGTERM)
    time.sleep(0.02)
    worker.terminate()
    assert worker.wait(60) == 128 + signal.SIGTERM
    assert not any(session.summary()["evaluations"].values())
    assert list(session.failures()) == []


def test_a_killed_worker_takes_its_programs_and_their_children_along(spawn, session, tmp_path):
    worker = spawn(
        "work", session.key, "-j", "2", "--", "sh", "-c", "trap '' TERM; sleep 600 & sleep 0.2; touch $!.pid; wait"
    )
    eventually(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
    family = psutil.Process(worker.pid).children(recursive=True)
    worker.kill()
    eventually(lambda: all(has_ended(each.pid) for each in family), seconds=30)


def test_a_worker_waits_for_an_absent_server_as_long_as_it_is_told(leadline):
    ended = leadline("work", "any", "--url", f"127.0.0.1:{free_port()}", "--retry-seconds", 0.1, "--", "true")
    assert ended.code == 3 and "No answer" in ended.err
