import subprocess

from tests.servers import LEADLINE, clean_environment


def leadline(*arguments, status=0):
    """Runs a command that must end with `status`, and returns its answer or its complaint."""
    command = [*LEADLINE, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=clean_environment(), timeout=120)
    assert done.returncode == status, done.stderr
    return done.stdout.strip() if status == 0 else done.stderr
