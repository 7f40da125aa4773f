"""A private nginx on loopback. Tests that use it are marked `installs`."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.servers import accepts, eventually, free_port

_CONFIGURATION = """
daemon off; master_process off; pid pid; events {{}}
http {{
    access_log off;
    client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path f; uwsgi_temp_path u; scgi_temp_path s;
    server {{ listen 127.0.0.1:{port}; {directives} }}
}}
"""


@contextmanager
def nginx(directives):
    """Gives the address of a proxy whose `server` block holds `directives`, such as `location / { proxy_pass …; }`."""
    program = shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    assert program, "Install nginx."
    port = free_port()
    with tempfile.TemporaryDirectory(prefix="leadline-nginx-") as folder:
        Path(folder, "nginx.conf").write_text(_CONFIGURATION.format(port=port, directives=directives))
        with subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
            try:
                eventually(lambda: process.poll() is not None or accepts(port))
                assert process.poll() is None, "nginx did not start"
                yield f"http://127.0.0.1:{port}"
            finally:
                process.terminate()
