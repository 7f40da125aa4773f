"""Showing a session's progress: a bar on a terminal, and a line now and then in a log."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from leadline.cli.display import Json, pace, progress_line, spent, title
from leadline.cli.terminal import note, printable
from leadline_client import AsyncSession, LeadlineError, SessionFailed, SessionPaused

REFRESH_SECONDS = 0.5
LOG_SECONDS = 30.0


class ProgressBar:
    def __init__(self) -> None:
        self._progress = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=24),
            MofNCompleteColumn(),
            TextColumn("{task.fields[pace]}", markup=False),
            console=Console(stderr=True),
            auto_refresh=False,
            redirect_stdout=False,
        )
        self._task = self._progress.add_task("", total=None, pace="", visible=False)
        self._logged_at = time.monotonic()

    def __enter__(self) -> Self:
        self._progress.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._progress.stop()

    def show(self, summary: Json) -> None:
        state = pace(summary) if summary["status"] == "running" else summary["status"]
        name = printable(title(summary))
        self._progress.update(
            self._task, description=name, completed=spent(summary), total=summary["budget"], pace=state, visible=True
        )
        self._progress.refresh()
        if not self._progress.console.is_interactive and time.monotonic() - self._logged_at > LOG_SECONDS:
            note(progress_line(summary))
            self._logged_at = time.monotonic()


@asynccontextmanager
async def showing_progress(session: AsyncSession) -> AsyncIterator[None]:
    async def follow(bar: ProgressBar) -> None:
        while True:
            with suppress(LeadlineError):  # the work itself meets the same fault, and reports it
                bar.show(await session.summary())
            await asyncio.sleep(REFRESH_SECONDS)

    with ProgressBar() as bar:
        following = asyncio.create_task(follow(bar))
        try:
            yield
        except (SessionPaused, SessionFailed):
            bar.show(await session.summary())
            raise
        finally:
            following.cancel()
            await asyncio.wait([following])
        bar.show(await session.summary())
