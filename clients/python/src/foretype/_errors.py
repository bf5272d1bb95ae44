"""The error of a call or a keystroke."""

from typing import Any

import grpc

_NAMES = {code.value[0]: code.name for code in grpc.StatusCode}


class ForetypeError(Exception):
    """A call or a keystroke has failed. `code` is a name such as "NOT_FOUND"."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


def error_of_call(error: grpc.RpcError) -> ForetypeError:
    return ForetypeError(error.code().name, error.details() or "")


def error_of_keystroke(error: Any) -> ForetypeError:
    return ForetypeError(_NAMES.get(error.code, "UNKNOWN"), error.message)
