"""One search box, for asyncio."""

import asyncio
from collections.abc import AsyncIterator
from typing import Self, Unpack

import grpc

from ._box import TYPEAHEAD, Box, ended_stream
from ._brokers import Brokers
from ._errors import ForetypeError, error_of_call
from ._options import Options
from ._results import Results


class AsyncSession:
    """One search box, on one stream. If the stream breaks, the session goes on at the next broker.

    `async for results in session` gives each new answer, until the session is closed. Close the
    session to free what the cluster keeps for it.
    """

    def __init__(self, brokers: Brokers, options: Options) -> None:
        self._metadata = brokers.metadata
        self._failover = brokers.failover()
        self._box = Box(options)
        # Set and then replaced whenever a keystroke is sent or answered, or the session is closed.
        self._changed = asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self._answered = 0
        # The keystroke whose outcome `async for` gave last, so that a new loop does not repeat it.
        self._iterated = 0
        self._outcome: Results | ForetypeError | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        self._box.is_closed = True
        self._announce()
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])

    def send(self, text: str, **changes: Unpack[Options]) -> None:
        """Sends the whole text of the box, without waiting. Changed options stay changed."""
        self._box.type(text, changes)
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._run())
        self._announce()

    async def answer(self) -> Results:
        """The answer to the latest text. Cancelling this loses nothing, and nor does an error."""
        while self._answered != self._box.sequence and not self._box.is_closed:
            await self._changed.wait()
        self._box.check_open()
        if self._outcome is None:
            raise ValueError("no text has been sent")
        if isinstance(self._outcome, ForetypeError):
            raise self._outcome
        return self._outcome

    async def search(self, text: str, **changes: Unpack[Options]) -> Results:
        """Sends a text, and waits for its answer, or for that of a text which overtakes it."""
        self.send(text, **changes)
        return await self.answer()

    async def __aiter__(self) -> AsyncIterator[Results]:
        while not self._box.is_closed:
            if self._iterated < self._answered == self._box.sequence:
                self._iterated = self._answered
                yield await self.answer()
            else:
                await self._changed.wait()

    def _announce(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    def _settle(self, outcome: Results | ForetypeError) -> None:
        self._outcome = outcome
        self._answered = self._box.sequence
        self._failover.reset()
        self._announce()

    async def _run(self) -> None:
        """Follows one stream after another, for as long as a keystroke waits when one ends."""
        try:
            while self._answered != self._box.sequence:
                error = await self._follow_stream()
                if self._answered != self._box.sequence:
                    await asyncio.sleep(self._failover.move_on(error))
        except ForetypeError as final:
            self._settle(final)
        except (grpc.aio.UsageError, asyncio.CancelledError):
            # gRPC cancels the readers of a channel that is closed.
            if self._answered != self._box.sequence:
                self._settle(ForetypeError("CANCELLED", "the client is closed"))

    async def _requests(self) -> AsyncIterator[bytes]:
        """One stream's keystrokes. One that has not been sent yet is replaced by the next."""
        sent = 0
        while True:
            while sent == self._box.sequence:
                await self._changed.wait()
            request = self._box.request(is_first=sent == 0)
            sent = self._box.sequence
            yield request

    async def _follow_stream(self) -> ForetypeError:
        """Takes in the responses of one stream, and returns why it has ended."""
        method = self._failover.channel.stream_stream(TYPEAHEAD.path)
        stream = method(self._requests(), metadata=self._metadata)
        try:
            async for response in stream:
                if (outcome := self._box.outcome(response)) is not None:
                    self._settle(outcome)
        except grpc.RpcError as error:
            return error_of_call(error)
        finally:
            stream.cancel()
        return ended_stream()
