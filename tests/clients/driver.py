"""Drives a Python client for tests/python/test_clients.py, which describes the commands.

With the argument `asyncio` it drives AsyncClient, and otherwise Client.
"""

import asyncio
import dataclasses
import inspect
import json
import operator
import sys

import grpc

import foretype

COMPARISONS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "in": foretype.Field.is_in,
    "exists": foretype.Field.exists,
}


def build(tree):
    match tree:
        case ["and", left, right]:
            return build(left) & build(right)
        case ["or", left, right]:
            return build(left) | build(right)
        case ["not", inner]:
            return ~build(inner)
        case ["has", name, inner]:
            return foretype.Field(name).has(build(inner))
        case ["radius", *numbers]:
            return foretype.within_radius(*numbers)
        case ["box", *numbers]:
            return foretype.within_box(*numbers)
        case [comparison, name, *values]:
            return COMPARISONS[comparison](foretype.Field(name), *values)


def options(command):
    return {
        "collection": command["collection"],
        "min_version": command.get("min_version", 0),
        "filter": build(command.get("filter")),
        "time_budget": 30,
    }


def hits(results):
    def highlight(hit, found):
        pieces = hit.pieces(found.field, found.value_index)
        whole = "".join(piece.text for piece in pieces)
        return {"sliced": whole[found.start : found.end], "pieces": pieces}

    return [
        {
            "id": hit.id,
            "record": hit.record,
            "highlights": [highlight(hit, it) for it in hit.highlights],
        }
        for hit in results.hits
    ]


def begin(client, session, command):
    """The result of a command, or an awaitable of it."""
    collection = command.get("collection")
    match command["do"]:
        case "search":
            return client.search(command["text"], **options(command))
        case "type":
            for text in command["texts"]:
                session.send(text, **options(command))
            return session.answer()
        case "upsert":
            return client.upsert(collection, command["records"])
        case "patch":
            patch = foretype.Patch(command["id"], command["merge"], command["add"])
            return client.patch(collection, [patch])
        case "delete":
            return client.delete(collection, command["ids"])
        case "delete_by_filter":
            return client.delete_by_filter(collection, build(command["filter"]))
        case "get":
            return client.get(collection, command["ids"], command["min_version"])
        case "token":
            limits = {"filter": build(command["filter"]), "hidden_fields": command["hidden"]}
            return foretype.sign_token(command["key"], expires_in=600, **limits)


async def main():
    async def next_line():
        return await asyncio.to_thread(sys.stdin.readline)

    config = json.loads(await next_line())
    texts = {name: config.get(name) for name in ("authority", "certificate", "private_key")}
    pem = {name: text.encode() for name, text in texts.items() if text}
    kind = foretype.AsyncClient if "asyncio" in sys.argv else foretype.Client
    tls = foretype.Tls(**pem) if pem else None
    client = kind(config["addresses"], key=config.get("key"), tls=tls, patience=config["patience"])
    session = client.session()
    while line := await next_line():
        try:
            result = begin(client, session, json.loads(line))
            result = await result if inspect.isawaitable(result) else result
            answer = {"result": hits(result) if isinstance(result, foretype.Results) else result}
        except foretype.ForetypeError as error:
            answer = {"code": grpc.StatusCode[error.code].value[0], "message": error.message}
        print(json.dumps(answer, default=dataclasses.astuple), flush=True)
    for opened in session, client:
        if inspect.isawaitable(closing := opened.close()):
            await closing


asyncio.run(main())
