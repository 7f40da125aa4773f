import subprocess
import sys
import tempfile

import psutil
import psycopg
import pytest

from leadline_client import Client, LocalServerError
from tests.bowl import PARAMETERS, START_VALUE, bowl, height
from tests.cli.processes import has_ended
from tests.servers import eventually


def test_a_local_server_does_the_job_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    before = psutil.Process().children()
    with Client.local() as client:
        best = client.create(PARAMETERS, budget=40, seed=1).optimize(bowl)
    assert height(best.x) < START_VALUE / 4
    assert psutil.Process().children() == before
    assert list(tmp_path.iterdir()) == []


def test_the_databases_password_is_on_no_command_line(postgres):
    database = postgres.new_database()
    before = set(psutil.Process().children())
    with Client.local(database.replace("leadline@", "leadline:hunter2@")) as client:
        client.create(PARAMETERS, budget=40, name="kept")
        (server,) = set(psutil.Process().children()) - before
        assert "hunter2" not in " ".join(server.cmdline())
    with psycopg.connect(database) as connection:
        assert connection.execute("SELECT name FROM sessions").fetchall() == [("kept",)]


def test_a_server_that_cannot_start_says_why(tmp_path):
    database = tmp_path / "notes.db"
    database.write_text("These are notes, and no database. " * 100)
    with pytest.raises(LocalServerError, match="not a database"):
        Client.local(database)
    with pytest.raises(LocalServerError, match="address is empty"):
        Client.local("")


def test_without_the_server_package_the_error_names_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "leadline", None)
    with pytest.raises(LocalServerError, match="needs the package `leadline`"):
        Client.local()


KILLED_SCRIPT = """
import multiprocessing, os, time
from concurrent.futures import ProcessPoolExecutor
from leadline_client import Client

def hang(evaluation):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(600)

with Client.local("runs.db") as client, ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
    multiprocessing.get_context("fork").Process(target=time.sleep, args=[600]).start()
    print(multiprocessing.active_children()[0].pid, flush=True)
    client.create([{"name": "a", "min": 0, "max": 1}], 20, name="s", parallelism=2).optimize(hang, executor=pool)
"""


def test_a_second_script_leaves_the_first_ones_leases_alone_and_a_kill_ends_server_and_pool(tmp_path):
    with subprocess.Popen([sys.executable, "-c", KILLED_SCRIPT], cwd=tmp_path, stdout=subprocess.PIPE) as script:
        try:
            bystander, *_ = (psutil.Process(int(script.stdout.readline())) for _ in range(3))
            children = set(psutil.Process(script.pid).children()) - {bystander}
            with Client.local(tmp_path / "runs.db") as second:
                assert second.worker == "local-2"
                assert second.session("s").summary()["evaluations"]["leased"] == 2
        finally:
            script.kill()
    try:
        assert len(children) == 3
        eventually(lambda: all(has_ended(child.pid) for child in children), seconds=30)
    finally:
        bystander.kill()
