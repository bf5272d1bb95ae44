"""Holds the server to its own OpenAPI document, with requests that schemathesis makes up."""

import json

import pytest
import schemathesis
from conftest import Foretype, fetch
from hypothesis import HealthCheck, given, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]
RECORDS = [
    {"id": "a", "title": "Walnut Desk", "price": 399.5, "room": "study", "lat": 1, "lon": 2},
    {"id": "b", "title": "Oak Stool", "price": 20, "room": "hall", "lat": 3, "lon": 4},
]
SHOP = {"collection": "shop"}
SPARE = {"collection": "spare"}
# Made-up requests seldom name what exists, so these show the answers of calls that succeed.
SUCCESSES = {
    "search": {
        "text": "wlanut d",
        "options": SHOP
        | {"suggestions": 2, "completions": 2, "facets": ["price", "room"], "explain": True}
        | {"distinct": {"field": "room"}, "snippetFields": ["title"], "timings": True}
        | {"near": {"latitude": 0, "longitude": 0}, "timeBudget": "30s"},
    },
    "get": SHOP | {"ids": ["a"]},
    "export": SHOP,
    "describe-collection": SHOP,
    "list-collections": {},
    "get-status": {},
    "get-overview": SHOP | {"query": "walnut desk"},
    "record-query": SHOP | {"query": "oak"},
    "delete-query": SHOP | {"query": "oak"},
    "create-collection": SPARE | {"settings": {"search": ["title"]}},
    "upsert": SPARE | {"records": RECORDS},
    "import": SPARE | {"records": RECORDS},
    "patch": SPARE | {"patches": [{"id": "a", "merge": {"price": 1}}]},
    "delete": SPARE | {"ids": ["a"]},
    "delete-by-filter": SPARE | {"filter": "id = 'b'"},
    "update-collection": SPARE | {"settingsPatch": {"synonyms": ["couch, sofa"]}},
    "rollback-collection": SPARE,
    "drop-collection": SPARE,
}


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    foretype = Foretype(tmp_path_factory.mktemp("openapi"))
    flags = ["--id", "id", "--search", "title", "--filter", "price,room", "--location", "lat,lon"]
    foretype.build("index", "shop", RECORDS, *flags)
    foretype.build("log", "shop", [{"query": "walnut desk", "count": 3, "overview": "Desks"}])
    try:
        address = foretype.serve()
        api = schemathesis.openapi.from_dict(json.loads(fetch(address, "/openapi.json")[1]))
        api.config.update(base_url=f"http://{address}")
        api.config.phases.coverage.enabled = False
        yield api
    finally:
        foretype.stop()


def test_every_route_succeeds_as_it_is_described(api):
    api.validate()
    routes = {f"/api/{method}" for method in SUCCESSES}
    assert set(api.raw_schema["paths"]) == routes | {"/api/typeahead", "/health"}
    for method, body in SUCCESSES.items():
        case = api[f"/api/{method}"]["POST"].Case(body=body, media_type="application/json")
        response = case.call_and_validate(checks=CHECKS)
        assert response.status_code == 200, response.text


def without_waits(json):
    """A made-up version never comes, so a call would wait for it and be unavailable."""
    if isinstance(json, dict):
        return {key: without_waits(value) for key, value in json.items() if key != "minVersion"}
    return [without_waits(item) for item in json] if isinstance(json, list) else json


@pytest.mark.parametrize("method", SUCCESSES)
def test_made_up_requests_get_answers_as_described(api, method):
    @given(api[f"/api/{method}"]["POST"].as_strategy())
    @settings(
        max_examples=20,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    def check(case):
        case.body = without_waits(case.body)
        case.call_and_validate(checks=CHECKS)

    check()
