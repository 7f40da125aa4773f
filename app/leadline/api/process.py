"""Runs the server: checks the database, takes the port, and starts uvicorn in one process or several."""

import gc
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

import uvicorn
from starlette.types import ASGIApp
from uvicorn.supervisors import Multiprocess

from leadline.api import blas, logs, shutdown
from leadline.api.app import create_app
from leadline.api.metrics import SHARED_FOLDER
from leadline.api.settings import Settings
from leadline.service import tokens
from leadline.service.schemas.errors import invalid
from leadline.storage.address import connect
from leadline.storage.schema import migrate

# Longer than clients and proxies keep an idle connection, so that they close it and no request meets a closing one.
_KEEP_ALIVE_SECONDS = 75
_BACKLOG = 4096


def serve(settings: Settings, announce: Callable[[str], None]) -> None:
    """Returns after SIGINT or SIGTERM. `announce` gets the server's address once connections are accepted."""
    with closing(connect(settings.database)) as database:
        migrate(database)
        if not settings.local and not tokens.everything(database):
            way = "Through a proxy" if settings.loopback else f"On {settings.host}"
            raise invalid(
                f"{way} other machines can reach the server, so it needs a token. Make one with "
                "`leadline token create NAME --role admin` and the same --database, then start again."
            )
    config = uvicorn.Config(
        partial(_prepare_process, settings),
        factory=True,
        workers=settings.workers,
        lifespan="on",
        ws="none",
        log_config=logs.configuration(settings.log_level),
        access_log=False,
        server_header=False,
        proxy_headers=False,
        backlog=_BACKLOG,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=shutdown.DRAIN_SECONDS,
        timeout_worker_healthcheck=60,
    )
    # After its shutdown uvicorn raises the signal again, and a drained server should end with status 0.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: sys.exit(0))
    with _listen(settings.host, settings.port) as listener:
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        announce(f"http://{host}:{listener.getsockname()[1]}")
        if settings.workers == 1:
            uvicorn.Server(config).run([listener])
            return
        with tempfile.TemporaryDirectory(prefix="leadline-metrics-") as folder:
            os.environ[SHARED_FOLDER] = folder
            Multiprocess(config, [listener]).run()


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise invalid(f"Cannot listen on {host} port {port}: {cause}. Choose another --host or --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _prepare_process(settings: Settings) -> ASGIApp:
    if (parent := multiprocessing.parent_process()) is not None:
        shutdown.stop_after(parent.join)  # or a killed server's processes would keep its port
    blas.use_one_thread()
    # A request takes Python's lock back after each call into the database, and must not wait 5 ms each time.
    sys.setswitchinterval(0.0002)
    _allow_many_connections()
    app = create_app(settings)
    gc.freeze()  # a full collection need not walk through all that was imported
    gc.set_threshold(20_000)  # nor a young one run several times in each batch of evaluations
    return app


def _allow_many_connections() -> None:
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 65_536 if hard < 0 else min(hard, 2**20)), hard))
