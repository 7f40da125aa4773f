import json
import os
import shlex
import signal

import psutil
import pytest

from tests.bowl import COMMAND, PARAMETERS, bowl
from tests.cli.processes import has_ended
from tests.servers import eventually

STUDY = {"name": "bowl", "parameters": PARAMETERS, "budget": 30, "method": "1spsa", "seed": 1, "lease_seconds": 3600}


def write_study(folder, **changes):
    (folder / "study.json").write_text(json.dumps(STUDY | changes))


def hanging_after(runs):
    """A simulator that counts its runs, and hangs from a given one on."""
    script = f"echo >> runs; [ $(wc -l < runs) -le {runs} ] || exec sh -c 'touch $$.pid; exec sleep 600'"
    return ["sh", "-c", f"{script}; {shlex.join(COMMAND)}"]


def test_a_run_goes_on_after_ctrl_c_and_after_a_kill_as_if_undisturbed(spawn, leadline, client, tmp_path):
    write_study(tmp_path, second_copies=False)
    for runs, number in [(5, signal.SIGINT), (12, signal.SIGKILL)]:
        run = spawn("run", "study.json", "--", *hanging_after(runs))
        hanging = eventually(lambda: next(tmp_path.glob("*.pid"), None))
        children = [child.pid for child in psutil.Process(run.pid).children()]
        run.send_signal(number)
        assert run.wait(60) == (130 if number == signal.SIGINT else -number)
        if number == signal.SIGKILL:
            os.kill(int(hanging.stem), signal.SIGKILL)
        eventually(lambda children=children: all(map(has_ended, children)))
        hanging.unlink()

    ended = leadline("run", "study.json", "--json", "--", *hanging_after(1000))
    assert "Resuming bowl after 11 evaluations" in ended.err
    details = ended.json()
    undisturbed = client.create(**STUDY | {"name": None}).optimize(bowl)
    assert details["recommendation"]["x"] == pytest.approx(undisturbed.x, rel=1e-9)
    assert len((tmp_path / "runs").read_text()) == details["evaluations"]["done"] + 2


def test_a_mended_simulator_goes_on_with_other_jobs_and_budget_but_not_another_study(leadline, tmp_path):
    write_study(tmp_path, budget=60)
    failed = leadline("run", "study.json", "-j", 2, "--", "false")
    assert failed.code == 1 and "the same command goes on" in failed.err

    write_study(tmp_path, budget=80)
    mended = leadline("run", "study.json", "-j", 3, "--", *COMMAND)
    assert mended.code == 0 and "of 80 evaluations" in mended.out and "recommended" in mended.out

    write_study(tmp_path, budget=80, direction="maximize")
    changed = leadline("run", "study.json", "--", *COMMAND)
    assert changed.code == 6 and "direction" in changed.err


@pytest.mark.parametrize(("study", "mistake"), [("absent.toml", "absent.toml"), ("study.json", "{aa}")])
def test_a_mistake_is_named_and_makes_no_database(leadline, tmp_path, study, mistake):
    write_study(tmp_path)
    ended = leadline("run", study, "--", "echo", "{aa}")
    assert ended.code == 2 and mistake in ended.err
    assert list(tmp_path.glob("*.db")) == []
