"""What the Python client has beyond the scenarios that all clients share."""

import asyncio
import dataclasses
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

import foretype as package
from foretype import AsyncClient, Client, Field, ForetypeError, Options
from foretype._api import message_class

RECORDS = [
    {"id": 1, "title": "Walnut <Desk>", "price": 399, "added": datetime(2026, 1, 5, tzinfo=UTC)},
    {"id": 2, "title": "Walnut Shelf", "price": 249.5, "added": datetime(2026, 3, 5, tzinfo=UTC)},
]


@pytest.fixture
def address(foretype):
    address = foretype.serve()
    with Client(address) as client:
        settings = {"search": ["title"], "filter": ["price", "added"], "types": {"added": "time"}}
        client.create_collection("shop", settings)
        client.get("shop", [1], min_version=client.upsert("shop", RECORDS))
    return address


def in_own_thread(function):
    """Playwright may be running an event loop in the main thread."""
    with ThreadPoolExecutor() as pool:
        return pool.submit(function).result()


def field_names(message):
    return set(message_class(message).DESCRIPTOR.fields_by_name)


def test_the_types_have_every_field_of_their_messages():
    assert set(Options.__annotations__) == field_names("SearchOptions") - {
        "structured_filter",
        "offset_unit",
    }
    results = [kind for kind in vars(package._results).values() if dataclasses.is_dataclass(kind)]
    assert len(results) > 10
    for kind in results:
        assert {field.name for field in dataclasses.fields(kind)} == field_names(kind.__name__)


def test_options_and_results_are_plain_python(address):
    with Client(address) as client:
        results = client.search(
            "walnut des",
            filter=Field("added") < datetime(2026, 2, 1, tzinfo=UTC),
            boosts=[{"filter": Field("price") > 1, "points": 2}],
            facet_options=[{"field": "price", "ranges": [{"to": 300}, {"from": 300.5}]}],
            suggestions=1,
            explain=True,
            time_budget=30,
        )
    (hit,) = results.hits
    assert hit.html("title") == "<mark>Walnut</mark> &lt;<mark>Des</mark>k&gt;"
    assert ("boost", 2, 0) in [
        (part.reason, part.points, part.boost_index) for part in hit.explanation
    ]
    assert (hit.distance_km, results.coverage, results.total.count) == (None, None, 1)
    assert (results.facets[0].values[0].value, results.facets[0].range_counts) == (399, [0, 1])
    assert results.suggestions[0].marks[0].change == "completed"


def test_slips_are_refused_before_any_call():
    with Client("127.0.0.1:1", patience=0) as client:
        for slip, error, cause in [
            (lambda: client.search("a", hit=3), ValueError, '"hit"'),
            (lambda: client.delete("shop", "17"), TypeError, "list of ids"),
            (lambda: client.delete("shop", b"17"), TypeError, "list of ids"),
            (lambda: client.delete("shop", [None]), TypeError, "an id is"),
            (lambda: client.upsert("shop", [Field("id")]), TypeError, "mapping"),
            (lambda: Field("price").exists() & "price > 0", TypeError, "only to a filter"),
            (lambda: client.upsert("shop", {"id": 1}), TypeError, "list of records"),
            (lambda: client.upsert("shop", [{"id": float("nan")}]), ValueError, "range"),
            (lambda: client.session().send("\ud800"), UnicodeError, "surrogates"),
            (lambda: client.call("Export", {}), ValueError, "Export"),
            (lambda: 1 < Field("price") < 9, TypeError, "brackets"),
            (lambda: Field("price").is_in([None]), TypeError, "None"),
        ]:
            with pytest.raises(error, match=cause):
                slip()


def test_any_other_method_can_be_called(address):
    with Client(["127.0.0.1:1", address]) as client:
        assert client.call("ListCollections", {}) == {"collections": [{"collection": "shop"}]}
        with pytest.raises(ForetypeError, match="ALREADY_EXISTS"):
            client.create_collection("shop", {"search": ["title"]})
        client.call("DropCollection", {"collection": "shop"})


def test_one_thread_types_while_another_waits(address):
    with Client(address) as client, client.session(time_budget=30) as session:
        session.send("w")
        typist = threading.Thread(
            target=lambda: [session.send(it) for it in ["wa"] * 500 + ["shelf"]]
        )
        typist.start()
        while typist.is_alive():
            session.answer()
        assert [hit.id for hit in session.answer().hits] == ["2"]
    with pytest.raises(ValueError, match="closed"):
        session.send("a")


def test_an_async_session_can_be_iterated_and_its_answer_cancelled(address):
    async def scenario():
        async with AsyncClient(address) as client, client.session(time_budget=30) as session:
            waiting = asyncio.create_task(session.search("desk"))
            await asyncio.sleep(0)
            waiting.cancel()
            found = []
            async for results in session:
                found.append([hit.id for hit in results.hits])
                if len(found) == 1:
                    session.send("shelf")
                else:
                    await session.close()
            return found

    assert in_own_thread(lambda: asyncio.run(scenario())) == [["1"], ["2"]]


def test_an_async_session_goes_on_after_a_refusal_and_ends_with_its_client(address):
    async def scenario():
        async with asyncio.timeout(30), AsyncClient(address) as client:
            session = client.session(time_budget=30)
            session.send("x" * 2000)
            with pytest.raises(ForetypeError, match="INVALID_ARGUMENT"):
                await anext(aiter(session))
            asyncio.get_running_loop().call_soon(session.send, "shelf")
            assert [hit.id for hit in (await anext(aiter(session))).hits] == ["2"]
            await client.close()
            with pytest.raises(ForetypeError, match="closed"):
                await session.search("desk")

    in_own_thread(lambda: asyncio.run(scenario()))
    with pytest.raises(RuntimeError, match="within the event loop"):
        in_own_thread(AsyncClient)
