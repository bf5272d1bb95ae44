"""Each call as data, which the blocking client and the asyncio client both carry out."""

import json
import uuid
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import Any, Generic, TypeVar

from google.protobuf import json_format

from ._api import METHODS
from ._filters import Filter
from ._options import Options, request_options
from ._results import Results, results_of
from ._writes import Deletion, Patch

T = TypeVar("T")
Record = Mapping[str, Any]

# A second attempt at one of these could fail, or count twice, because the first has taken effect.
_UNSAFE_TO_REPEAT = {"CreateCollection", "DropCollection", "RollbackCollection", "RecordQuery"}


class Call(Generic[T]):
    def __init__(self, name: str, fields: Mapping[str, Any], read: Callable[[Any], T]) -> None:
        if name not in METHODS or METHODS[name].is_stream:
            raise ValueError(f"{name!r} is no method that takes one message and gives one")
        self._method = METHODS[name]
        self._read = read
        self.path = self._method.path
        self.request = self._method.encode(fields)
        self.is_safe_to_repeat = name not in _UNSAFE_TO_REPEAT

    def result(self, response: bytes) -> T:
        return self._read(self._method.decode(response))


def _as_text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, uuid.UUID):
        return str(value)
    raise TypeError(f"a record cannot hold {value!r}")


def _json(value: Record) -> str:
    if not isinstance(value, Mapping):
        raise TypeError(f"give a mapping, such as a dict, and not {type(value).__name__}")
    return json.dumps(dict(value), ensure_ascii=False, allow_nan=False, default=_as_text)


def _id(given: object) -> str:
    if not isinstance(given, str | int | uuid.UUID):
        raise TypeError(f"an id is a text or an integer, and not {given!r}")
    return str(given)


def _ids(ids: Iterable[str | int]) -> list[str]:
    if isinstance(ids, str | bytes | bytearray):
        raise TypeError("give a list of ids, and not one id")
    return [_id(one) for one in ids]


def _version(response: Any) -> int:
    return int(response.version)


def search(text: str, options: Options) -> Call[Results]:
    fields = {"text": text, "options": request_options(options)}
    return Call("Search", fields, lambda response: results_of(response.results))


def upsert(collection: str, records: Iterable[Record]) -> Call[int]:
    if isinstance(records, Mapping):
        raise TypeError("give a list of records, and not one record")
    fields = {"collection": collection, "records_json": [_json(record) for record in records]}
    return Call("Upsert", fields, _version)


def patch(collection: str, patches: Iterable[Patch]) -> Call[int]:
    each = [
        {"id": _id(it.id), "merge_json": _json(it.merge), "add": dict(it.add)} for it in patches
    ]
    # Every attempt has this one id, so each addition counts once.
    fields = {"collection": collection, "patches": each, "request_id": uuid.uuid4().hex}
    return Call("Patch", fields, _version)


def delete(collection: str, ids: Iterable[str | int]) -> Call[int]:
    return Call("Delete", {"collection": collection, "ids": _ids(ids)}, _version)


def delete_by_filter(collection: str, filter: Filter | str) -> Call[Deletion]:
    fields = {"collection": collection, "filter": str(filter)}
    return Call("DeleteByFilter", fields, lambda done: Deletion(done.records, done.version))


def get(collection: str, ids: Iterable[str | int], min_version: int) -> Call[list[dict[str, Any]]]:
    fields = {"collection": collection, "ids": _ids(ids), "min_version": min_version}
    return Call("Get", fields, lambda found: [json.loads(it.record_json) for it in found.records])


def create_collection(collection: str, settings: Record, shards: int) -> Call[None]:
    fields = {"collection": collection, "settings_json": _json(settings), "shards": shards}
    return Call("CreateCollection", fields, lambda _: None)


def any_method(name: str, fields: Mapping[str, Any]) -> Call[dict[str, Any]]:
    def read(response: Any) -> dict[str, Any]:
        return json_format.MessageToDict(response, preserving_proto_field_name=True)

    return Call(name, fields, read)
