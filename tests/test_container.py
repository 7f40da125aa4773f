import re
import shlex
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx
import pytest
import yaml

from tests.image import PROJECT, Image, read_stages

SERVICES = yaml.safe_load((PROJECT / "docker-compose.yml").read_text())["services"]


@pytest.fixture
def image(tmp_path):
    return Image(tmp_path)


def documented(pattern):
    """The arguments of a command in the manual."""
    return shlex.split(re.search(pattern, (PROJECT / "docs/docker.md").read_text())[1])


@pytest.mark.parametrize(
    "command", ["hadolint Dockerfile", "check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml"]
)
def test_the_linters_find_nothing(command):
    program, *arguments = command.split()
    linted = subprocess.run([Path(sys.executable).with_name(program), *arguments], cwd=PROJECT, capture_output=True)
    assert linted.returncode == 0, linted.stdout


def test_images_are_pinned_and_ours_does_not_run_as_root(image):
    base = read_stages()[0][0][1].split()[0]
    assert re.fullmatch(r"python:\d+\.\d+\.\d+-[\w-]+", base)
    assert re.fullmatch(r"postgres:\d+\.\d+-\w+", SERVICES["database"]["image"])
    assert int(image.settings["USER"].split(":")[0]) > 0


def test_the_build_sees_what_it_copies_and_nothing_else(image):
    rules = [line for line in (PROJECT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    copied = {source for kind, argument in image.build_stage if kind == "COPY" for source in argument.split()[:-1]}
    assert rules[0] == "*"
    assert {rule[1:] for rule in rules if rule.startswith("!")} == copied
    assert all((PROJECT / source).exists() for source in copied)


def test_no_password_or_token_has_a_default(image):
    secrets = [
        value
        for environment in (image.environment, *(service["environment"] for service in SERVICES.values()))
        for name, value in environment.items()
        if re.search("PASSWORD|TOKEN", name)
    ]
    assert len(secrets) == 3
    assert all(re.fullmatch(r"\$\{\w+(:\?[^}]+|:-)\}", secret) for secret in secrets)


@pytest.mark.installs
def test_the_image_installs_and_serves_from_its_volume(image):
    image.install()
    assert image.run(["sh", "-c", "command -v leadline"]).stdout.startswith(str(image.root))
    created = image.run(image.command(*documented(r"docker run .* leadline (token create [\w -]+)")))
    with image.serving() as url:
        assert image.is_healthy(url)
        headers = {"Authorization": f"Bearer {created.stdout.strip()}"}
        with httpx.Client(base_url=url, trust_env=False, verify=False, timeout=60) as http:
            assert http.get("/v1/sessions").status_code == 401
            assert http.get("/v1/sessions", headers=headers).status_code == 200
            assert http.get("/").status_code == 200
    assert (image.folder / "leadline.db").exists()


def test_the_compose_services_optimize_the_example_after_the_first_token(image, postgres):
    name = postgres.new_database().rpartition("/")[2]
    address = SERVICES["server"]["environment"]["LEADLINE_DATABASE"]
    database = {"LEADLINE_DATABASE": address.replace("@database/leadline", f"@127.0.0.1:{postgres.port}/{name}")}
    assert "@127.0.0.1:" in database["LEADLINE_DATABASE"]
    worker = SERVICES["example-worker"]
    source, target, _ = worker["volumes"][0].split(":")
    command = [word.replace(target, str(PROJECT / source)) for word in worker["entrypoint"]]

    created = image.run(image.command(*documented(r"compose run .* server (token create [\w -]+)")), **database)
    assert created.returncode == 0, created.stderr
    with image.serving(**database) as url:
        assert image.is_healthy(url)
        worked = image.run(command, LEADLINE_URL=url, LEADLINE_TOKEN=created.stdout.strip())
    assert worked.returncode == 0, worked.stderr
    assert worked.stdout.startswith("Reorder ")


@pytest.mark.parametrize("status", [200, 503])
def test_the_health_check_fails_when_the_server_cannot_serve(image, status):
    class Answer(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response_only(status if self.path == "/healthz" else 404)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Answer) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        assert image.is_healthy(f"http://127.0.0.1:{server.server_port}") == (status == 200)
