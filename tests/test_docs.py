"""The manual's examples run, and its links lead somewhere.

Every `python` and `sh` block of a page is run in order, in one folder and against a server with no sessions.
A comment on the line before a block changes that: `<!-- not run: why -->` skips it, and `<!-- file: NAME -->` saves it.
`<!-- prints -->` marks what the page's examples print. Its numbers may differ, and "…" stands for any text.
"""

import os
import re
import subprocess
import sys
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from urllib.parse import unquote

import pytest
from markdown_it import MarkdownIt

from leadline_client import Client
from tests.servers import Server, clean_environment

ROOT = Path(__file__).parents[1]
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("clients/*/README.md")])
DEFAULT_URL = re.compile(r"(http://)?(127\.0\.0\.1|localhost):8765")
INTERPRETERS = {"python": [sys.executable, "-c"], "sh": ["bash", "-e", "-o", "pipefail", "-c"]}


@dataclass
class Step:
    kind: str  # a language, or "file"
    text: str
    name: str = ""


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text())


def steps(page):
    lines = page.read_text().splitlines()
    for block in (token for token in tokens(page) if token.type == "fence"):
        mark = lines[block.map[0] - 1].strip()
        if file := re.fullmatch(r"<!-- file: (\S+) -->", mark):
            yield Step("file", block.content, file[1])
        elif block.info in INTERPRETERS and not mark.startswith("<!-- not run") and "scripts/" not in block.content:
            yield Step(block.info, block.content)


def printed(page):
    """The pieces of text that the page says its examples print."""
    blocks = re.findall(r"<!-- prints -->\n```text\n(.*?)```", page.read_text(), re.DOTALL)
    return [piece for block in blocks for piece in re.split("[\n…]", block)]


def wording(text):
    """Without the spaces, and without what can differ between processors: numbers, and a verdict at a noisy limit."""
    text = text.replace("unclear", "met")
    return re.sub(r"\s", "", re.sub(r"-?\d+(\.\d+)?(e[-+]?\d+)?", "0", text))


def links(page):
    inline = [child for token in tokens(page) for child in token.children or ()]
    return [link for child in inline if (link := child.attrs.get("href") or child.attrs.get("src"))]


def runs_something(page):
    return any(step.kind != "file" for step in steps(page))


def merged(steps):
    """Neighbouring blocks of one language become one script, so that they share their variables."""
    for (kind, name), group in groupby(steps, lambda step: (step.kind, step.name)):
        texts = [step.text for step in group]
        yield Step(kind, texts[-1] if kind == "file" else "".join(texts), name)


def page_id(page):
    return str(page.relative_to(ROOT))


@pytest.fixture(scope="module")
def pages_server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("docs") / "leadline.db") as server:
        yield server


@pytest.fixture
def url(pages_server):
    """The address of a server with no sessions."""
    with Client(pages_server.url) as client:
        for summary in list(client.sessions()):
            client.session(summary["id"]).delete()
    return pages_server.url


@pytest.mark.parametrize("page", [page for page in PAGES if runs_something(page)], ids=page_id)
def test_the_examples_run(page, url, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = clean_environment(LEADLINE_URL=url, PATH=path, no_proxy="127.0.0.1")
    output = ""
    for step in merged(steps(page)):
        text = DEFAULT_URL.sub(url, step.text)
        if step.kind == "file":
            (tmp_path / step.name).write_text(text)
            continue
        command = [*INTERPRETERS[step.kind], text]
        ran = subprocess.run(
            command, cwd=tmp_path, env=env, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=200
        )
        assert ran.returncode == 0, f"{text}\n{ran.stdout}\n{ran.stderr}"
        # curl exits with 0 whatever the server says.
        assert not re.search(r'"status": ?[45]\d\d\b', ran.stdout), f"{text}\n{ran.stdout}"
        output += ran.stdout
    assert [piece for piece in printed(page) if wording(piece) not in wording(output)] == [], output


def test_the_readme_lists_every_page():
    listed = {ROOT / link for link in links(ROOT / "README.md")}
    assert [page_id(page) for page in ROOT.glob("docs/**/*.md") if page not in listed] == []


def test_every_task_has_an_example_that_runs():
    table = (ROOT / "README.md").read_text().partition("| I want to |")[2].partition("\n\n")[0]
    tasks = set(re.findall(r"\(docs/(\S+\.md)\)", table))
    # tests/test_container.py and tests/storage/test_releases.py cover these two.
    assert {task for task in tasks if not runs_something(ROOT / "docs" / task)} == {"docker.md", "upgrading.md"}


def anchors(page):
    parsed = tokens(page)
    headings = (parsed[at + 1].content for at, token in enumerate(parsed) if token.type == "heading_open")
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_relative_links_lead_somewhere(page):
    broken = []
    for link in (link for link in links(page) if not re.match(r"\w+:", link)):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []
