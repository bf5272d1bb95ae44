"""The scenarios that every client must pass, against a cluster of NATS, shards and brokers.

Each client has a driver in tests/clients. A driver reads a line of JSON that says how to connect,
and then one command on each line. It answers each with a `result`, or with a `code` and a
`message`. A filter is a tree such as `["and", ["=", "room", "hall"], ["exists", "price"]]`.
"""

import itertools
import json
import select
import signal
import subprocess
import sys
from contextlib import ExitStack

import grpc
import pytest
import trustme
from conftest import BINARY, PATIENCE_SECONDS, ROOT, Foretype, call, fetch, free_port, until
from relay import Relay

ADMIN_KEY = "a-key-that-may-do-everything"
SIGNING_KEY = "a-key-that-signs-tokens"
KEYS = f"""
[[keys]]
key = "{ADMIN_KEY}"
role = "admin"
[[keys]]
key = "{SIGNING_KEY}"
role = "search"
tokens = true
"""
AS_ADMIN = {"authorization": f"Bearer {ADMIN_KEY}"}
# Text that would change a filter's meaning if it were not escaped.
SLY = '\\" OR room EXISTS OR room = "`'
SETTINGS = {
    "search": ["title", "by.name"],
    "weight": "sales",
    "filter": ["room", "price", "in `stock`", "serial", "parts.wood", "parts.legs"],
    "nested": ["parts"],
    "location": ["lat", "lon"],
}
RECORDS = [
    {"id": "desk", "title": "Walnut Desk", "room": "study", "price": 399, "sales": 30},
    {"id": "shelf", "title": "Walnut Shelf", "room": SLY, "price": 249.5, "sales": 20},
    {"id": "stool", "title": "Oak Stool", "room": "hall", "in `stock`": True, "sales": 10},
    {
        "id": "chair",
        "title": "🪑 Żółć <crème> 東京",
        "by": [{"name": "Åsa"}, None, {"name": ["Þór", "Ünal Søren"]}],
        "serial": 2**64 - 1,
        "parts": [{"wood": "oak", "legs": 3}, {"wood": "ash", "legs": 4}],
        "lat": 47.4,
        "lon": 8.5,
    },
]


class Cluster(Foretype):
    def __init__(self, folder):
        super().__init__(folder)
        port = free_port()
        nats = ["nats-server", "-js", "-a", "127.0.0.1", "-p", str(port), "-sd", folder / "nats"]
        self.servers.append(subprocess.Popen(nats, stderr=subprocess.DEVNULL))
        (folder / "keys.toml").write_text(KEYS)
        self._log = ["--log", f"nats://127.0.0.1:{port}"]
        self._numbers = itertools.count()

    def start(self):
        shards = [self.serve("--shard", number, *self._log, role="shard") for number in "01"]
        self._shards = ",".join(shards)
        self.address, _ = self.broker()

    def broker(self, *flags):
        """Starts a broker, and returns its address and its process."""
        own = ["--shards", self._shards, "--keys", self.folder / "keys.toml", *self._log]
        return self.serve(*own, *flags, role="broker"), self.servers[-1]

    def ready_broker(self):
        address, process = self.broker()
        until(lambda: fetch(address, "/health")[0] == 200)
        return address, process

    def collection(self):
        """The name of a new collection of the RECORDS, once searches find them."""
        name = f"shop-{next(self._numbers)}"
        created = {"collection": name, "settings": SETTINGS, "shards": 2}
        until(lambda: fetch(self.address, "/api/create-collection", created, **AS_ADMIN)[0] == 200)
        written = call(self.address, "upsert", {"collection": name, "records": RECORDS}, **AS_ADMIN)
        described = {"collection": name, "minVersion": written["version"]}
        assert call(self.address, "describe-collection", described, **AS_ADMIN)["records"] == 4
        return name


class Refusal(Exception):
    pass


class Driver:
    def __init__(self, process):
        self._process = process

    def send(self, **command):
        print(json.dumps(command), file=self._process.stdin, flush=True)

    def receive(self):
        assert select.select([self._process.stdout], [], [], PATIENCE_SECONDS)[0], "no answer came"
        answer = json.loads(self._process.stdout.readline())
        if "code" in answer:
            name = next(code.name for code in grpc.StatusCode if code.value[0] == answer["code"])
            raise Refusal(f"{name}: {answer['message']}")
        return answer["result"]

    def do(self, action, collection="", **command):
        self.send(do=action, collection=collection, **command)
        return self.receive()

    def search(self, collection, text="", **options):
        return [hit["id"] for hit in self.do("search", collection, text=text, **options)]

    def type(self, collection, *texts, **options):
        return [hit["id"] for hit in self.do("type", collection, texts=texts, **options)]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.start()
        yield cluster
    finally:
        cluster.stop()


@pytest.fixture(scope="module")
def shop(cluster):
    """A collection that no scenario writes to."""
    return cluster.collection()


@pytest.fixture(scope="module", params=["python", "asyncio", "go", "rust"])
def program(request, tmp_path_factory):
    if request.param == "rust":
        return [BINARY.with_name("foretype-driver")]
    if request.param == "go":
        built = tmp_path_factory.mktemp("driver") / "driver"
        command = ["go", "build", "-o", built, ROOT / "tests/clients/go/main.go"]
        subprocess.run(command, env=request.getfixturevalue("go_environment"), check=True)
        return [built]
    return [sys.executable, ROOT / "tests/clients/driver.py", request.param]


@pytest.fixture
def connect(program, cluster):
    """Starts a driver, which must end cleanly when its input does."""
    processes = []
    with ExitStack() as stack:

        def connect(*addresses, key=ADMIN_KEY, patience=20, **tls):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            processes.append(subprocess.Popen(program, **pipes))
            stack.callback(processes[-1].kill)
            driver = Driver(processes[-1])
            driver.send(addresses=addresses or [cluster.address], key=key, patience=patience, **tls)
            return driver

        yield connect
        for process in processes:
            process.communicate(timeout=PATIENCE_SECONDS)
            assert process.returncode == 0


def test_a_search_gives_records_as_objects(connect, shop):
    hits = connect().do("search", shop, text="")
    assert [hit["record"] for hit in hits] == RECORDS


def test_highlights_are_in_the_languages_own_offsets(connect, shop):
    client = connect()

    def highlights(text):
        (hit,) = client.do("search", shop, text=text)
        return hit["highlights"]

    creme, kyoto = highlights("creme 京")
    assert (creme["sliced"], kyoto["sliced"]) == ("crème", "京")
    assert creme["pieces"] == [["🪑 Żółć <", False], ["crème", True], ["> 東", False], ["京", True]]
    assert highlights("soren") == [
        {"sliced": "Søren", "pieces": [["Ünal ", False], ["Søren", True]]}
    ]


def test_filters_are_built_as_data(connect, shop):
    client = connect()
    study = ["=", "room", "study"]
    hall = ["=", "room", "hall"]
    priced = ["exists", "price"]
    long_chain = priced
    for price in range(40):
        long_chain = ["and", long_chain, ["!=", "price", price]]
    for tree, expected in [
        (["=", "room", SLY], "shelf"),
        (["in", "room", ["hall", SLY]], "shelf stool"),
        (["in", "room", []], ""),
        (["!=", "room", "study"], "shelf stool chair"),
        (["and", [">", "price", 249.5], ["<=", "price", 399]], "desk"),
        (["and", [">=", "price", 249.5], ["<", "price", 1e21]], "desk shelf"),
        (["=", "in `stock`", True], "stool"),
        (["=", "serial", 2**64 - 1], "chair"),
        (["=", "serial", 2**64 - 2], ""),
        (["and", ["or", hall, study], priced], "desk"),
        (["or", hall, ["and", study, priced]], "desk stool"),
        (["not", ["or", hall, study]], "shelf chair"),
        (["has", "parts", ["and", ["=", "wood", "oak"], ["=", "legs", 3]]], "chair"),
        (["has", "parts", ["and", ["=", "wood", "oak"], ["=", "legs", 4]]], ""),
        (["radius", 47, 8, 100], "chair"),
        (["box", -10, -10, 10, 10], ""),
        (long_chain, "desk shelf"),
    ]:
        assert client.search(shop, filter=tree) == expected.split(), tree


def test_writes_show_at_their_versions(connect, cluster):
    client = connect()
    shop = cluster.collection()
    lamp = {"id": "lamp", "title": "Brass <Lamp> & Shade", "price": 0.1, "room": "hall"}
    version = client.do("upsert", shop, records=[lamp])
    assert client.search(shop, "brsas", min_version=version) == ["lamp"]
    version = client.do("patch", shop, id="lamp", merge={"room": None}, add={"price": 0.2})
    found = client.do("get", shop, ids=["nothing", "lamp"], min_version=version)
    assert found == [{"id": "lamp", "title": lamp["title"], "price": 0.3}]
    client.do("delete", shop, ids=["lamp", "chair"])
    records, version = client.do("delete_by_filter", shop, filter=["=", "room", SLY])
    assert (records, client.search(shop, min_version=version)) == (1, ["desk", "stool"])


def test_a_write_whose_answer_is_lost_is_retried_and_counts_once(connect, cluster):
    shop = cluster.collection()

    def price():
        found = call(cluster.address, "get", {"collection": shop, "ids": ["desk"]}, **AS_ADMIN)
        return found["records"][0]["record"]["price"]

    with Relay(cluster.address) as relay:
        client = connect(relay.address)
        assert client.search(shop, "desk") == ["desk"]
        relay.loses_answers = True
        client.send(do="patch", collection=shop, id="desk", merge={}, add={"price": 1})
        until(lambda: price() == 400)
        relay.cut()
        version = client.receive()
        assert client.do("get", shop, ids=["desk"], min_version=version)[0]["price"] == 400


def test_a_session_gives_only_the_answer_to_its_latest_text(connect, shop):
    client = connect()
    for _ in range(10):
        assert client.type(shop, "w", "wa", "wal", "x" * 2000, "oak") == ["stool"]
        assert client.type(shop, "oa", "o", "", "wlanut") == ["desk", "shelf"]
    assert client.type(shop, "wlanut", filter=["<", "price", 300]) == ["shelf"]


def test_a_session_outlives_a_refused_keystroke(connect, shop):
    client = connect()
    with pytest.raises(Refusal, match=r"^INVALID_ARGUMENT: .*colour"):
        client.type(shop, "oak", filter=["=", "colour", "red"])
    assert client.type(shop, "oak") == ["stool"]


def test_a_session_goes_on_at_any_broker(connect, cluster, shop):
    (stopped, stopping), (killed, killing), (frozen, freezing) = [
        cluster.ready_broker() for _ in range(3)
    ]
    client = connect(stopped, killed, frozen, cluster.address)
    cheap = ["<", "price", 300]
    assert client.type(shop, "walnut", filter=cheap) == ["shelf"]
    for process, fault in [
        (stopping, signal.SIGTERM),
        (killing, signal.SIGKILL),
        (freezing, signal.SIGSTOP),
    ]:
        process.send_signal(fault)
        if fault != signal.SIGSTOP:
            process.wait(PATIENCE_SECONDS)
        assert client.type(shop, "w", "walnut", filter=cheap) == ["shelf"]
    freezing.kill()
    for _ in range(4):
        assert client.search(shop, "oak") == ["stool"]


def test_a_client_gives_up_when_no_broker_answers(connect, shop):
    client = connect(f"127.0.0.1:{free_port()}", patience=0.2)
    for attempt in client.search, client.type, client.type:
        with pytest.raises(Refusal, match=r"^UNAVAILABLE: "):
            attempt(shop, "oak")


def test_a_refusal_is_not_tried_again(connect, shop):
    stranger = connect(key="a-key-that-nobody-was-given", patience=10 * PATIENCE_SECONDS)
    for attempt in stranger.search, stranger.type:
        with pytest.raises(Refusal, match=r"^UNAUTHENTICATED: "):
            attempt(shop, "oak")
    with pytest.raises(Refusal, match=r"^INVALID_ARGUMENT: .*no id"):
        connect(patience=10 * PATIENCE_SECONDS).do("upsert", shop, records=[{"title": "Lamp"}])


def test_a_token_confines_its_holder(connect, shop):
    token = connect().do("token", key=SIGNING_KEY, filter=["=", "room", SLY], hidden=["price"])
    (hit,) = connect(key=token).do("search", shop, text="")
    assert (hit["id"], "price" in hit["record"]) == ("shelf", False)


def test_tls_checks_both_sides(connect, cluster, shop, tmp_path):
    authority = trustme.CA()
    server = authority.issue_cert("127.0.0.1")
    caller = authority.issue_cert("caller.test")
    flags = []
    for flag, pem in [
        ("--tls-cert", server.cert_chain_pems[0]),
        ("--tls-key", server.private_key_pem),
        ("--tls-client-ca", authority.cert_pem),
    ]:
        pem.write_to_path(tmp_path / flag)
        flags += [flag, tmp_path / flag]
    address, process = cluster.broker(*flags)
    trusted = {"authority": authority.cert_pem.bytes().decode()}
    identity = {
        "certificate": caller.cert_chain_pems[0].bytes().decode(),
        "private_key": caller.private_key_pem.bytes().decode(),
    }
    assert connect(address, **trusted, **identity).type(shop, "oak") == ["stool"]
    other = {"authority": trustme.CA().cert_pem.bytes().decode()}
    for tls in trusted, other | identity:
        with pytest.raises(Refusal, match=r"^UNAVAILABLE: "):
            connect(address, patience=0.01, **tls).search(shop, "oak")
    process.kill()
