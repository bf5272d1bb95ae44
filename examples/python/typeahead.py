"""Creates a collection, adds some books, and types a misspelt title over one Typeahead stream."""

import argparse
import asyncio
import json
import sys

import grpc

from foretype.v1 import index_service_pb2 as index
from foretype.v1.index_service_pb2_grpc import IndexServiceStub
from foretype.v1.options_pb2 import SearchOptions
from foretype.v1.search_service_pb2 import TypeaheadRequest
from foretype.v1.search_service_pb2_grpc import SearchServiceStub

COLLECTION = "books"
SETTINGS = {"search": ["title", "author"], "weight": "sales"}
BOOKS = [
    {"id": "1", "title": "Frankenstein", "author": "Mary Shelley", "sales": 900},
    {"id": "2", "title": "The Metamorphosis", "author": "Franz Kafka", "sales": 700},
    {"id": "3", "title": "The Secret Garden", "author": "Frances Burnett", "sales": 500},
]


async def add_books(channel: grpc.aio.Channel) -> int:
    """Returns the write's version."""
    service = IndexServiceStub(channel)
    try:
        await service.CreateCollection(
            index.CreateCollectionRequest(collection=COLLECTION, settings_json=json.dumps(SETTINGS))
        )
    except grpc.aio.AioRpcError as error:
        if error.code() != grpc.StatusCode.ALREADY_EXISTS:
            raise
    written = await service.Upsert(
        index.UpsertRequest(collection=COLLECTION, records_json=map(json.dumps, BOOKS))
    )
    return written.version


async def type_text(channel: grpc.aio.Channel, text: str, version: int) -> None:
    """Sends `text` key by key, and prints each answer that still fits the box when it comes."""
    stream = SearchServiceStub(channel).Typeahead()
    # With `min_version`, every answer includes the write.
    options = SearchOptions(collection=COLLECTION, hits=3, min_version=version)
    options.time_budget.FromSeconds(1)
    newest = 0

    async def press_keys() -> None:
        nonlocal newest
        for newest in range(1, len(text) + 1):
            # A request holds the whole box, and not only the new character.
            await stream.write(
                TypeaheadRequest(sequence=newest, text=text[:newest], options=options)
            )
            await asyncio.sleep(0.05)
        await stream.done_writing()

    async def show_answers() -> None:
        async for response in stream:
            if response.sequence < newest:
                continue  # The box has changed since, and the newest request is always answered.
            box = text[: response.sequence]
            if response.HasField("error"):
                print(f"{box}: {response.error.message}", file=sys.stderr)
                continue
            titles = [json.loads(hit.record_json)["title"] for hit in response.results.hits]
            note = " (partial)" if response.results.partial else ""
            print(f"{box:<{len(text)}}  {', '.join(titles)}{note}")

    await asyncio.gather(press_keys(), show_answers())


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("address", help="where `foretype serve` listens, as HOST:PORT")
    parser.add_argument("text", nargs="?", default="frnakenstein", help="what to type")
    arguments = parser.parse_args()
    async with grpc.aio.insecure_channel(arguments.address) as channel:
        await type_text(channel, arguments.text, await add_books(channel))


if __name__ == "__main__":
    try:
        asyncio.run(main())
    except grpc.aio.AioRpcError as error:
        sys.exit(f"{error.code().name}: {error.details()}")
