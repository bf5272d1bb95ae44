"""The routes under /api, and the WebSocket."""

import json
import signal
import time
from contextlib import contextmanager, suppress

import pytest
from conftest import PATIENCE_SECONDS, call, fetch, until
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

SETTINGS = {"search": ["title"], "filter": ["price", "zip"]}
RECORDS = [
    {"id": "a", "title": "Walnut Desk", "price": 399, "zip": "0150"},
    {"id": "b", "title": "Walnut Shelf", "price": 249.5},
]
PATIENT = {"timeBudget": "30s"}
WRITE_KEY = "a-key-that-may-write-records"
SEARCH_KEY = "a-key-that-may/only+search"
PAGE = "https://shop.example"


@pytest.fixture
def shop(foretype):
    foretype.build(
        "index", "shop", RECORDS, "--id", "id", "--search", "title", "--filter", "price,zip"
    )
    return foretype


@pytest.fixture
def keys(tmp_path):
    path = tmp_path / "keys.toml"
    path.write_text(
        f'[[keys]]\nkey = "{WRITE_KEY}"\nrole = "write"\n'
        f'[[keys]]\nkey = "{SEARCH_KEY}"\nrole = "search"\nfilter = "price < 300"\n'
    )
    return path


def failure(address, method, body, **headers):
    status, answer = fetch(address, f"/api/{method}", body, **headers)
    return f"{status} {json.loads(answer)['code']}: {json.loads(answer)['message']}"


def ids(results):
    return [hit["id"] for hit in results["hits"]]


def test_a_collection_lives_its_whole_life_over_http(foretype):
    address = foretype.serve()
    shop = {"collection": "shop"}
    assert fetch(address, "/health") == (200, b'{"ok":true}')
    call(address, "create-collection", shop | {"settings": SETTINGS})
    again = failure(address, "create-collection", shop | {"settings": SETTINGS})
    assert again.startswith("409 ALREADY_EXISTS")
    call(address, "upsert", shop | {"records": RECORDS})
    patch = {"id": "a", "merge": {"zip": None}, "add": {"price": 1}}
    call(address, "patch", shop | {"patches": [patch], "request_id": "once"})
    deleted = call(address, "delete-by-filter", shop | {"filter": "price < 300"})
    found = call(address, "get", shop | {"ids": ["a", "b"], "minVersion": deleted["version"]})
    assert found == {
        "records": [{"id": "a", "record": {"id": "a", "title": "Walnut Desk", "price": 400}}]
    }

    call(address, "update-collection", shop | {"settingsPatch": {"synonyms": ["table, desk"]}})
    assert ids(call(address, "search", {"text": "table", "options": PATIENT})["results"]) == ["a"]
    call(address, "rollback-collection", shop)
    described = call(address, "describe-collection", shop)
    assert (described["records"], described["settings"]["filter"]) == (1, ["price", "zip"])
    assert call(address, "get-status", {})["replicas"][0]["state"] == "REPLICA_STATE_HEALTHY"
    call(address, "drop-collection", shop)
    until(lambda: call(address, "list-collections", {}) == {"collections": []})


def test_a_record_keeps_its_digits_through_an_import_and_an_export(foretype):
    address = foretype.serve()
    record = b'{"id": 18446744073709551615, "title": "Lamp", "price": 1.50, "far": 1e999}'
    first = json.dumps({"collection": "shop", "replace": {"settings": SETTINGS}}).encode()
    lines = first + b'\r\n\n{"records": [' + record + b"]}\n"
    assert "last" in failure(address, "import", lines)
    assert "line 4: " in failure(address, "import", lines + b'{"lsat": true}')
    assert call(address, "import", lines + b'{"last": true}')["records"] == 1
    spread = b'{"collection": "shop", "records": [{"id": 2,\n "title": "Oak"}]}'
    version = call(address, "upsert", spread)["version"]
    status, exported = fetch(address, "/api/export", {"minVersion": version})
    assert (status, exported.count(b"\n"), record in exported) == (200, 1, True)
    assert len(json.loads(exported)["records"]) == 2
    assert "item of an export" in failure(address, "import", b'{"collection": "shop"}\n' + exported)
    assert call(address, "get", {"ids": [2**64 - 1]})["records"][0]["record"]["title"] == "Lamp"
    assert failure(address, "export", {"collection": "none"}).startswith("404 NOT_FOUND")


def test_values_are_plain_and_the_first_routes_keep_their_form(shop):
    address = shop.serve()
    for field, values, expected in [
        ("price", [399, 249.5], ["a", "b"]),
        ("zip", ["0150"], ["a"]),
        ("price", [{"untyped": "399"}], ["a"]),
    ]:
        comparison = {"field": field, "operator": "OPERATOR_IN", "values": values}
        options = PATIENT | {"structuredFilter": {"comparison": comparison}}
        assert sorted(ids(call(address, "search", {"options": options})["results"])) == expected
    request = {"text": "desk", "options": PATIENT | {"facets": ["price"]}}
    plain = call(address, "search", request)["results"]
    assert plain["facets"][0]["values"] == [{"value": 399, "count": 1, "typos": 0}]
    standard = json.loads(fetch(address, "/v1/search", request)[1])["results"]
    assert standard["facets"][0]["values"] == [
        {"value": {"integer": "399"}, "count": "1", "typos": 0}
    ]
    assert json.loads(standard["hits"][0]["recordJson"]) == plain["hits"][0]["record"] == RECORDS[0]


def test_a_wrong_request_is_told_where_it_is_wrong(shop):
    address = shop.serve("--max-message", "1")
    deep = (
        b'{"options": {"structuredFilter": ' + b'{"has": {"filter": ' * 5000 + b"{}" + b"}}" * 5001
    )
    for method, body, cause in [
        ("search", b'{"text": "a",}', "line 1 column 14"),
        ("search", b"[]", "expected an object"),
        ("search", b'{"text": "\xff"}', "line 1"),
        ("search", {"options": {"hit": 3}}, 'options: there is no field "hit"'),
        ("search", {"options": {"sort": [{}, {"field": 3}]}}, "options.sort.1.field: invalid type"),
        ("search", {"options": {"structuredFilter": {"allOf": {}, "anyOf": {}}}}, "only one of"),
        ("search", {"options": {"offsetUnit": 9}}, "offset_unit"),
        ("search", deep, "at most 100 deep"),
        ("upsert", {"collection": "shop", "records": RECORDS[0]}, "records: expected a list"),
        ("upsert", {"collection": "shop", "records": ["text"]}, "JSON object"),
        ("upsert", b" " * (2**20 + 1), "at most 1048576 bytes"),
    ]:
        refusal = failure(address, method, body)
        assert refusal.startswith("400 INVALID_ARGUMENT")
        assert cause in refusal
    assert failure(address, "search", None).startswith("405 INVALID_ARGUMENT")


def test_keys_hold_for_every_route(shop, keys):
    address = shop.serve("--keys", keys, "--cors-origin", PAGE)
    deletion = {"collection": "shop", "ids": ["a"]}
    assert fetch(address, "/health")[0] == 200
    assert failure(address, "delete", deletion).startswith("401 ")
    searcher = {"authorization": f"Bearer {SEARCH_KEY}"}
    assert failure(address, "delete", deletion, **searcher).startswith("403 ")
    assert b"Desk" not in fetch(address, "/api/export", {}, **searcher)[1]
    call(address, "delete", deletion, authorization=f"Bearer {WRITE_KEY}", origin=PAGE)


def test_no_page_can_write_to_a_server_without_keys(shop, browser):
    address = shop.serve("--cors-origin", "*")
    attempts = """async (server) => {
        const body = JSON.stringify({collection: "shop", ids: ["a"]});
        const post = (route, more) =>
            fetch(`${server}/api/${route}`, {method: "POST", body, ...more});
        const json = {headers: {"content-type": "application/json"}};
        await post("delete", {mode: "no-cors"});
        await post("delete", {mode: "no-cors", ...json});
        const searched = await post("search", {...json, body: "{}"});
        const refused = await post("delete", {...json, referrerPolicy: "no-referrer"});
        return [searched.status, refused.status, (await post("delete", {})).status];
    }"""
    with browser.new_page() as page:
        for host in address, address.replace("127.0.0.1", "localhost"):
            page.goto(f"http://{host}/health")
            assert page.evaluate(attempts, f"http://{address}") == [200, 403, 403]
    rebound = failure(address, "delete", {"collection": "shop", "ids": ["a"]}, host="shop.example")
    assert rebound.startswith("403 ")
    assert call(address, "describe-collection", {})["version"] == 0


@contextmanager
def socket_to(address, query="", **options):
    with connect(
        f"ws://{address}/api/typeahead{query}", proxy=None, max_size=None, **options
    ) as opened:
        yield opened


def press(socket, **request):
    socket.send(json.dumps(request))
    return json.loads(socket.recv(PATIENCE_SECONDS))


def ending_of(socket):
    """The failure that a socket reports last, and the code that it closes with."""
    error = json.loads(socket.recv(PATIENCE_SECONDS))["error"]
    with pytest.raises(ConnectionClosed) as closed:
        socket.recv(PATIENCE_SECONDS)
    return error["code"], closed.value.rcvd.code


def test_a_websocket_is_a_session(shop):
    address = shop.serve()
    long = {"id": "c", "title": "Pine Bed", "notes": "é" * 100_000}
    version = call(address, "upsert", {"collection": "shop", "records": [long]})["version"]
    with socket_to(address) as socket:
        options = PATIENT | {"filter": "NOT price > 300", "minVersion": version}
        assert ids(press(socket, text="wal", options=options)["results"]) == ["b"]
        assert call(address, "get-status", {})["replicas"][0]["sessions"] == 1
        refused = press(socket, sequence=1, text="x" * 2000)
        assert (refused["sequence"], refused["error"]["code"]) == (1, "INVALID_ARGUMENT")
        assert press(socket, text="pine")["results"]["hits"][0]["record"] == long
        for sequence in range(2, 200):
            socket.send(json.dumps({"sequence": sequence, "text": "wlanut"}))
        while (answer := json.loads(socket.recv(PATIENCE_SECONDS)))["sequence"] < 199:
            pass
        assert ids(answer["results"]) == ["b"]
    assert socket.close_code in (1000, 1005)
    until(lambda: call(address, "get-status", {})["replicas"][0]["sessions"] == 0)


def test_a_websocket_says_why_it_ends(shop):
    address = shop.serve("--max-streams", "1")
    with socket_to(address) as socket:
        press(socket, options=PATIENT)
        with socket_to(address) as second:
            assert ending_of(second) == ("RESOURCE_EXHAUSTED", 4429)
        socket.send("walnut")
        assert ending_of(socket) == ("INVALID_ARGUMENT", 4400)
    with socket_to(shop.serve("--read-only")) as socket:
        press(socket, options=PATIENT)
        shop.servers[-1].send_signal(signal.SIGTERM)
        assert ending_of(socket) == ("UNAVAILABLE", 4503)
    assert shop.servers[-1].wait(PATIENCE_SECONDS) == 0


def test_a_websocket_needs_its_key_and_an_allowed_origin(shop, keys):
    address = shop.serve("--keys", keys, "--cors-origin", PAGE)
    key = "?key=a-key-that-may%2Fonly%2Bsearch"
    with socket_to(address) as socket:
        assert ending_of(socket) == ("UNAUTHENTICATED", 4401)
    for origin in "https://other.example", "null":
        with pytest.raises(InvalidStatus, match="403"), socket_to(address, key, origin=origin):
            pass
    with socket_to(address, key, origin=f"http://{address}") as socket:
        assert ids(press(socket, options=PATIENT)["results"]) == ["b"]
    with socket_to(address, key, origin=PAGE) as socket:
        assert ids(press(socket, options=PATIENT)["results"]) == ["b"]
        keys.write_text("")
        assert ending_of(socket) == ("UNAUTHENTICATED", 4401)


def test_a_websocket_that_is_not_read_loses_its_session(shop):
    address = shop.serve("--max-stall", "1s")
    large = [{"id": f"bed-{it}", "title": "Bed", "notes": "x" * 100_000} for it in range(30)]
    version = call(address, "upsert", {"collection": "shop", "records": large})["version"]

    def sessions():
        return call(address, "get-status", {})["replicas"][0]["sessions"]

    with socket_to(address, max_queue=1, close_timeout=0) as socket:
        press(socket, text="bed", options=PATIENT | {"hits": 30, "minVersion": version})
        assert sessions() == 1

        def type_and_see_it_ended():
            with suppress(ConnectionClosed):
                socket.send('{"text": "bed"}')
            # A keystroke that overtakes every answer would leave nothing unread.
            time.sleep(0.3)
            return sessions() == 0

        until(type_and_see_it_ended)
