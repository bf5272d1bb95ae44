"""What a search box has sent, and which response answers that. Both kinds of session share this."""

from typing import Any

from ._api import METHODS, message, message_class
from ._errors import ForetypeError, error_of_keystroke
from ._options import Options, request_options
from ._results import Results, results_of

TYPEAHEAD = METHODS["Typeahead"]


def ended_stream() -> ForetypeError:
    return ForetypeError("UNAVAILABLE", "the broker ended the stream")


class Box:
    def __init__(self, options: Options) -> None:
        self.sequence = 0
        self.is_closed = False
        self._options = options
        self._text = ""
        self._encoded_options = message("SearchOptions", request_options(options))
        # A broker keeps the options that a stream last sent, so only a change is sent.
        self._sent_options: Any = None

    def check_open(self) -> None:
        if self.is_closed:
            raise ValueError("the session is closed")

    def type(self, text: str, changes: Options) -> None:
        self.check_open()
        # A text that cannot be encoded must fail here, and not in the stream.
        text.encode()
        if changes:
            options = self._options | changes
            self._encoded_options = message("SearchOptions", request_options(options))
            self._options = options
        self._text = text
        self.sequence += 1

    def request(self, is_first: bool) -> bytes:
        """The latest keystroke, as the first of its stream or as a later one."""
        request = message_class(TYPEAHEAD.request)(sequence=self.sequence, text=self._text)
        if is_first or self._encoded_options is not self._sent_options:
            request.options.CopyFrom(self._encoded_options)
            self._sent_options = self._encoded_options
        encoded: bytes = request.SerializeToString()
        return encoded

    def outcome(self, encoded: bytes) -> Results | ForetypeError | None:
        """What a response says of the latest keystroke, unless it is about an earlier one."""
        response = TYPEAHEAD.decode(encoded)
        if response.sequence != self.sequence:
            return None
        if response.HasField("error"):
            return error_of_keystroke(response.error)
        return results_of(response.results)
