"""The two ways to wait: on an event loop, or by blocking.

The client is written once, as coroutines that leave all waiting to a runtime. Under `BlockingRuntime` nothing ever
suspends, so `complete` runs such a coroutine to its end in one step, with no event loop.
"""

import asyncio
import concurrent.futures
import threading
import time
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Collection, Coroutine
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any, Protocol, TypeVar

import httpx

T = TypeVar("T")

# One round of a background task. It returns the seconds until the next.
Round = Callable[[], Coroutine[Any, Any, float]]
Running = concurrent.futures.Future[T] | asyncio.Future[T]


def complete(coroutine: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine that never suspends."""
    try:
        coroutine.send(None)
    except StopIteration as end:
        result: T = end.value
        return result
    coroutine.close()
    raise TypeError("A blocking client cannot await. Use AsyncClient.")


class Runtime(Protocol):
    blocking: bool

    async def send(self, request: httpx.Request) -> httpx.Response:
        """Send a request, and return when the reply's headers have come."""

    def chunks(self, response: httpx.Response) -> AsyncGenerator[bytes, None]:
        """The reply's body. The connection is given back at its end."""

    async def sleep(self, seconds: float) -> None: ...

    async def offload(self, function: Callable[[], None]) -> None:
        """Call a function that blocks."""

    def adopt(self, future: concurrent.futures.Future[T]) -> Running[T]:
        """Turn an executor's future into one that `first_done` can wait for."""

    async def first_done(self, futures: Collection[Any], timeout: float) -> None: ...

    def repeating(self, round: Round) -> AbstractAsyncContextManager[None]:
        """Repeat a task in the background for as long as the block lasts."""

    async def close(self) -> None: ...


class BlockingRuntime:
    blocking = True

    def __init__(self, transport: httpx.BaseTransport) -> None:
        self._transport = transport

    async def send(self, request: httpx.Request) -> httpx.Response:
        return self._transport.handle_request(request)

    async def chunks(self, response: httpx.Response) -> AsyncGenerator[bytes, None]:
        try:
            for chunk in response.iter_bytes():
                yield chunk
        finally:
            response.close()

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    async def offload(self, function: Callable[[], None]) -> None:
        function()

    def adopt(self, future: concurrent.futures.Future[T]) -> Running[T]:
        return future

    async def first_done(self, futures: Collection[Any], timeout: float) -> None:
        concurrent.futures.wait(futures, timeout, concurrent.futures.FIRST_COMPLETED)

    @asynccontextmanager
    async def repeating(self, round: Round) -> AsyncIterator[None]:
        ended = threading.Event()

        def repeat() -> None:
            while not ended.wait(complete(round())):
                pass

        threading.Thread(target=repeat, name="leadline-leases", daemon=True).start()
        try:
            yield
        finally:
            ended.set()

    async def close(self) -> None:
        self._transport.close()


class AsyncioRuntime:
    blocking = False

    def __init__(self, transport: httpx.AsyncBaseTransport) -> None:
        self._transport = transport

    async def send(self, request: httpx.Request) -> httpx.Response:
        return await self._transport.handle_async_request(request)

    async def chunks(self, response: httpx.Response) -> AsyncGenerator[bytes, None]:
        try:
            async for chunk in response.aiter_bytes():
                yield chunk
        finally:
            await response.aclose()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def offload(self, function: Callable[[], None]) -> None:
        await asyncio.to_thread(function)

    def adopt(self, future: concurrent.futures.Future[T]) -> Running[T]:
        return asyncio.wrap_future(future)

    async def first_done(self, futures: Collection[Any], timeout: float) -> None:
        await asyncio.wait(futures, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)

    @asynccontextmanager
    async def repeating(self, round: Round) -> AsyncIterator[None]:
        async def repeat() -> None:
            while True:
                await asyncio.sleep(await round())

        task = asyncio.create_task(repeat())
        try:
            yield
        finally:
            task.cancel()
            await asyncio.wait([task])

    async def close(self) -> None:
        await self._transport.aclose()
