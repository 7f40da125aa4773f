"""The Dockerfile's commands, run in a folder that stands in for the image, since no Docker engine is at hand."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.servers import clean_environment

PROJECT = Path(__file__).parent.parent


def read_stages():
    """Each stage of the Dockerfile, as a list of instructions and their arguments."""
    text = re.sub(r"^#.*\n", "", (PROJECT / "Dockerfile").read_text(), flags=re.MULTILINE).replace("\\\n", "")
    stages = []
    for instruction, argument in re.findall(r"^([A-Z]+) (.*)", text, flags=re.MULTILINE):
        if instruction == "FROM":
            stages.append([])
        stages[-1].append((instruction, argument))
    return stages


class Image:
    def __init__(self, root):
        self.root = root
        _, self.build_stage, final = read_stages()
        self.settings = dict(final)
        self.environment = dict(word.split("=", 1) for word in shlex.split(self._moved(self.settings["ENV"])))
        self.folder = Path(self._moved(self.settings["WORKDIR"]))
        self.folder.mkdir()
        self._path = os.pathsep.join([self._moved("/opt/leadline/bin"), str(Path(sys.executable).parent), os.defpath])

    def _moved(self, text):
        return re.sub(r"(?<![\w.])/(?=opt/|src\b|data\b)", f"{self.root}/", text)

    def install(self):
        """Runs the build stage. Until then, the commands are those of the environment that runs the tests."""
        folder = None
        for instruction, argument in self.build_stage[1:]:
            argument = self._moved(argument)
            if instruction == "WORKDIR":
                folder = Path(argument)
                folder.mkdir()
            elif instruction == "COPY":
                *sources, target = argument.split()
                for source in sources:
                    copy = shutil.copytree if (PROJECT / source).is_dir() else shutil.copy
                    copy(PROJECT / source, folder / target)
            else:
                assert instruction == "RUN", f"{instruction} has no stand-in here"
                subprocess.run(argument, shell=True, check=True, cwd=folder, env=clean_environment(PATH=self._path))
        shutil.rmtree(folder)  # the final stage gets nothing but the installation

    def _options(self, environment):
        # Whatever the image and its services say, nothing listens beyond loopback here.
        variables = {**self.environment, "LEADLINE_PORT": "0", **environment, "LEADLINE_HOST": "127.0.0.1"}
        return {"cwd": self.folder, "env": clean_environment(PATH=self._path, **variables), "text": True}

    def run(self, command, **environment):
        return subprocess.run(command, capture_output=True, timeout=120, **self._options(environment))

    def command(self, *arguments):
        return [*json.loads(self.settings["ENTRYPOINT"]), *(arguments or json.loads(self.settings["CMD"]))]

    def is_healthy(self, url):
        check = json.loads(self.settings["HEALTHCHECK"].partition(" CMD ")[2])
        return self.run(check, LEADLINE_PORT=url.rpartition(":")[2]).returncode == 0

    @contextmanager
    def serving(self, **environment):
        """Starts the default command, gives its address, and ends it as `docker stop` does."""
        with subprocess.Popen(self.command(), stdout=subprocess.PIPE, **self._options(environment)) as process:
            try:
                line = process.stdout.readline()
                assert line.startswith("Leadline is serving at ")
                yield line.split()[-1]
            finally:
                process.terminate()
        assert process.returncode == 0
