"""One search box, for programs that block."""

import threading
import time
from collections.abc import Iterator
from typing import Any, Self, Unpack

import grpc

from ._box import TYPEAHEAD, Box, ended_stream
from ._brokers import Brokers
from ._errors import ForetypeError, error_of_call
from ._options import Options
from ._results import Results


class Session:
    """One search box, on one stream. If the stream breaks, the session goes on at the next broker.

    One thread may `send` while another waits for an `answer`. Close the session to free what the
    cluster keeps for it.
    """

    def __init__(self, brokers: Brokers, options: Options) -> None:
        self._metadata = brokers.metadata
        self._failover = brokers.failover()
        self._box = Box(options)
        self._changed = threading.Condition()
        self._reading = threading.Lock()
        self._stream: Any = None
        # How many streams have been given up, which tells each one's requests when to end.
        self._streams_ended = 0
        self._answered = 0
        self._outcome: Results | ForetypeError | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._changed:
            self._box.is_closed = True
            self._end_stream()

    def send(self, text: str, **changes: Unpack[Options]) -> None:
        """Sends the whole text of the box, without waiting. Changed options stay changed."""
        with self._changed:
            self._box.type(text, changes)
            self._open_stream()
            self._changed.notify_all()

    def answer(self) -> Results:
        """The answer to the latest text. After an error, the session can be used as before."""
        with self._reading:
            self._box.check_open()
            while self._answered != self._box.sequence:
                self._receive()
            if self._outcome is None:
                raise ValueError("no text has been sent")
            if isinstance(self._outcome, ForetypeError):
                raise self._outcome
            return self._outcome

    def search(self, text: str, **changes: Unpack[Options]) -> Results:
        """Sends a text, and waits for its answer."""
        self.send(text, **changes)
        return self.answer()

    def _requests(self, streams_ended: int) -> Iterator[bytes]:
        """One stream's keystrokes. One that has not been sent yet is replaced by the next."""
        sent = 0
        while True:
            with self._changed:
                while self._streams_ended == streams_ended and sent == self._box.sequence:
                    self._changed.wait()
                if self._streams_ended != streams_ended:
                    return
                request = self._box.request(is_first=sent == 0)
                sent = self._box.sequence
            yield request

    def _open_stream(self) -> Any:
        with self._changed:
            self._box.check_open()
            if self._stream is None:
                method = self._failover.channel.stream_stream(TYPEAHEAD.path)
                self._stream = method(self._requests(self._streams_ended), metadata=self._metadata)
            return self._stream

    def _end_stream(self) -> None:
        with self._changed:
            if self._stream is not None:
                self._stream.cancel()
            self._stream = None
            self._streams_ended += 1
            self._changed.notify_all()

    def _receive(self) -> None:
        """Takes in one response, or moves on from a broken stream."""
        try:
            response = next(self._open_stream())
        except grpc.RpcError as error:
            return self._recover(error_of_call(error))
        except StopIteration:
            return self._recover(ended_stream())
        with self._changed:
            if (outcome := self._box.outcome(response)) is not None:
                self._settle(outcome)

    def _recover(self, error: ForetypeError) -> None:
        try:
            with self._changed:
                self._end_stream()
                pause = self._failover.move_on(error)
        except ForetypeError as final:
            with self._changed:
                self._box.check_open()
                return self._settle(final)
        time.sleep(pause)

    def _settle(self, outcome: Results | ForetypeError) -> None:
        self._outcome = outcome
        self._answered = self._box.sequence
        self._failover.reset()
