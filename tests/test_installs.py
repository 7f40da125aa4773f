"""Leadline as users install it, outside the checkout."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.servers import Server, clean_environment
from tests.wire import Api

pytestmark = pytest.mark.installs
PROJECT = Path(__file__).parent.parent


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=clean_environment(PYTHONPATH=""), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(folder, source):
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    run("venv/bin/pip", "install", "--constraint", PROJECT / "requirements/run.txt", source, cwd=folder)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_and_the_dashboard_run_from_an_installation(tmp_path, source):
    if source == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, PROJECT, cwd=tmp_path)
    install(tmp_path, next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{PROJECT.as_uri()}")
    assert "optimum" in run("venv/bin/leadline", "demo", cwd=tmp_path)
    with Server(tmp_path / "db", program=(tmp_path / "venv/bin/leadline",)) as server, Api(server.url) as api:
        assert "<title>Leadline</title>" in api.get("/").text
        assert api.get("/assets/plotly.min.js").status_code == 200


def test_the_client_installs_and_works_alone(tmp_path, server):
    install(tmp_path, PROJECT / "clients/python")
    installed = run("venv/bin/pip", "freeze", cwd=tmp_path).lower()
    assert "httpx" in installed
    assert "numpy" not in installed
    assert "fastapi" not in installed
    program = f"""if True:
        from leadline_client import Client
        session = Client({server.url!r}).create([{{"name": "a", "min": 0, "max": 10}}], budget=100)
        print(session.optimize(lambda evaluation: (evaluation.x[0] - 3) ** 2).x[0])
    """
    assert float(run("venv/bin/python", "-c", program, cwd=tmp_path)) == pytest.approx(3, abs=0.01)


def test_the_least_versions_that_are_declared_work(tmp_path, postgres):
    declared = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert all(">=" in requirement for requirement in declared)
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    run(
        "venv/bin/pip",
        "install",
        "--quiet",
        "--no-compile",
        PROJECT,
        *(each.replace(">=", "==") for each in declared),
        cwd=tmp_path,
    )
    import_all = """if True:
        import importlib, pkgutil, leadline
        for module in pkgutil.walk_packages(leadline.__path__, "leadline."):
            if not module.name.endswith(("__main__", "migrations.env")):
                importlib.import_module(module.name)
    """
    run("venv/bin/python", "-c", import_all, cwd=tmp_path)
    assert "optimum" in run("venv/bin/leadline", "demo", cwd=tmp_path)
    program = (tmp_path / "venv/bin/leadline",)
    with (
        Server(postgres.new_database(), "--workers", 2, program=program, env={"PYTHONPATH": ""}) as server,
        Api(server.url) as api,
    ):
        assert api.create(method="2spsa", budget=100).work()["status"] == "finished"
        for path in ("/", "/assets/plotly.min.js", "/openapi.json", "/metrics"):
            assert api.get(path).status_code == 200
        with postgres.frozen():  # the timeouts lean on how psycopg waits
            assert api.get("/v1/sessions").status_code == 503
