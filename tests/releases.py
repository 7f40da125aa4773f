"""Servers of an earlier release, run from the repository's history."""

import io
import os
import subprocess
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

FIRST_RELEASE = "57b89f4"


@contextmanager
def checked_out(commit):
    """Gives the `env` that makes a `Server` run the code of a commit, with the libraries that are installed now."""
    folders = ["app", "clients/python"]
    archive = subprocess.run(
        ["git", "archive", commit, *folders], cwd=Path(__file__).parents[1], check=True, capture_output=True
    )
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        yield {"PYTHONPATH": os.pathsep.join(str(Path(folder, each)) for each in folders)}
