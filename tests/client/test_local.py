import sys
import tempfile

import psutil
import pytest

from leadline_client import Client, LocalServerError
from tests.bowl import PARAMETERS, START_VALUE, bowl, height


def test_a_local_server_does_the_job_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    before = psutil.Process().children()
    with Client.local() as client:
        best = client.create(PARAMETERS, budget=40, seed=1).optimize(bowl)
    assert height(best.x) < START_VALUE / 4
    assert psutil.Process().children() == before
    assert list(tmp_path.iterdir()) == []


def test_a_server_that_cannot_start_says_why(tmp_path):
    database = tmp_path / "notes.db"
    database.write_text("These are notes, and no database. " * 100)
    with pytest.raises(LocalServerError, match="not a database"):
        Client.local(database)


def test_without_the_server_package_the_error_names_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "leadline", None)
    with pytest.raises(LocalServerError, match="needs the package `leadline`"):
        Client.local()
