import asyncio

import psutil

from leadline.cli.work import process
from leadline.cli.work.process import run_process
from tests.cli.processes import has_ended
from tests.servers import eventually


def run(script, stdin=b"", timeout=60):
    return asyncio.run(run_process(["sh", "-c", script], stdin, timeout))


def test_only_the_end_of_a_chatty_programs_output_is_kept():
    finished = run("yes | head -c 30000000; echo 42; yes | head -c 1000000 >&2; echo bye >&2")
    assert finished.output.endswith(b"y\n42\n") and len(finished.output) < 5_000_000
    assert finished.errors.endswith(b"bye\n") and len(finished.errors) < 5_000


def test_a_program_need_not_read_its_input():
    assert run("echo 1", stdin=b"x" * 5_000_000).output == b"1\n"


def test_a_time_out_ends_the_whole_group_even_if_it_ignores_sigterm(monkeypatch):
    monkeypatch.setattr(process, "GRACE_SECONDS", 0.2)
    finished = run("trap '' TERM; sleep 600 & echo $! $$; wait", timeout=1)
    assert finished.exit_code is None
    child, shell = map(int, finished.output.split())
    eventually(lambda: has_ended(child) and has_ended(shell))


def test_a_child_that_outlives_the_program_neither_blocks_nor_stays(monkeypatch):
    monkeypatch.setattr(process, "GRACE_SECONDS", 0.2)
    finished = run("sleep 600 & echo $!")
    assert finished.exit_code == 0
    eventually(lambda: has_ended(int(finished.output)))


def test_a_run_that_is_cancelled_as_it_starts_leaves_no_child(tmp_path):
    async def cancel_at_once():
        running = asyncio.create_task(run_process(["sh", "-c", f"sleep 600 & touch {tmp_path}/$!; wait"], b"", None))
        before = psutil.Process().children()
        while psutil.Process().children() == before:
            await asyncio.sleep(0)
        child = eventually(lambda: next(tmp_path.iterdir(), None))  # blocks the loop, so the start is not complete
        running.cancel()
        await asyncio.wait([running], timeout=30)
        return int(child.name)

    assert has_ended(asyncio.run(cancel_at_once()))
