"""The error of a call or a keystroke."""

from typing import Any, Self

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

    @classmethod
    def of_call(cls, error: grpc.RpcError) -> Self:
        return cls(error.code().name, error.details() or "")

    @classmethod
    def of_keystroke(cls, error: Any) -> Self:
        return cls(_NAMES.get(error.code, "UNKNOWN"), error.message)
