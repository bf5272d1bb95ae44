"""The messages and methods of the API, made from its description when the package is imported."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory

_DESCRIPTION = descriptor_pb2.FileDescriptorSet.FromString(
    files(__package__).joinpath("api.binpb").read_bytes()
)
# A pool of its own cannot clash with stubs that the program has generated from the same files.
_POOL = descriptor_pool.DescriptorPool()
for _file in _DESCRIPTION.file:
    _POOL.AddSerializedFile(_file.SerializeToString())


def message_class(name: str) -> Any:
    return message_factory.GetMessageClass(_POOL.FindMessageTypeByName(f"foretype.v1.{name}"))


def message(name: str, fields: Mapping[str, Any]) -> Any:
    """The message with these fields, which are as in the JSON mapping of Protocol Buffers."""
    try:
        return json_format.ParseDict(dict(fields), message_class(name)())
    except json_format.ParseError as error:
        raise ValueError(str(error)) from None


@dataclass(frozen=True)
class Method:
    path: str
    request: str
    response: str
    is_stream: bool

    def encode(self, fields: Mapping[str, Any]) -> bytes:
        encoded: bytes = message(self.request, fields).SerializeToString()
        return encoded

    def decode(self, encoded: bytes) -> Any:
        return message_class(self.response).FromString(encoded)


METHODS = {
    method.name: Method(
        path=f"/{file.package}.{service.name}/{method.name}",
        request=method.input_type.rpartition(".")[2],
        response=method.output_type.rpartition(".")[2],
        is_stream=method.client_streaming or method.server_streaming,
    )
    for file in _DESCRIPTION.file
    for service in file.service
    for method in service.method
}
