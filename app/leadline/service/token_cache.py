"""A server's copy of the tokens."""

import asyncio
import math
import time

from leadline.service.reading.catalog import Catalog
from leadline.service.tokens import FRESH_SECONDS
from leadline.storage import tokens as stored
from leadline.storage.rows import TokenRow


class TokenCache:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._by_digest: dict[str, TokenRow] = {}
        self._read_at = -math.inf
        self._reading: asyncio.Task[None] | None = None

    async def current(self) -> dict[str, TokenRow]:
        """By digest."""
        needed = time.monotonic() - FRESH_SECONDS
        while self._read_at < needed:
            if self._reading is None or self._reading.done():
                self._reading = asyncio.create_task(self._read())
            await asyncio.shield(self._reading)
        return self._by_digest

    async def _read(self) -> None:
        started = time.monotonic()
        self._by_digest = {row.digest: row for row in await self._catalog.read(stored.everything, urgent=True)}
        self._read_at = started
