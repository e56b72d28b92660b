"""The OpenAPI document is valid, and the server keeps to it whatever it is sent."""

import json

import jsonschema_rs
import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_headers_conformance,
    response_schema_conformance,
    status_code_conformance,
)
from servers import PATIENCE

CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_headers_conformance,
    response_schema_conformance,
]


@pytest.fixture(scope="module")
def schema(server):
    """Of a server that allows no URL, so those that are generated go nowhere."""
    return schemathesis.openapi.from_url(f"{server.url}/openapi.json")


def test_the_document_is_valid_and_lists_every_route(schema):
    schema.validate()
    routes = {"/", "/healthz", "/metrics", "/openapi.json", "/v1/models", "/v1/score", "/v1/watch"}
    routes |= {"/v1/jobs", "/v1/jobs/{id}", "/v1/jobs/{id}:cancel"}
    assert set(schema.raw_schema["paths"]) == routes


@pytest.mark.parametrize("mode", list(schemathesis.GenerationMode))
@pytest.mark.parametrize("route", ["/v1/score", "/v1/watch"])
def test_schemathesis_finds_no_5xx(schema, route, mode):
    @settings(max_examples=40, suppress_health_check=list(HealthCheck))
    @given(schema[route]["POST"].as_strategy(generation_mode=mode))
    def send(case):
        case.call_and_validate(checks=CHECKS)

    send()


def test_real_answers_fit_the_document(schema):
    for route, methods in schema.raw_schema["paths"].items():
        if "get" in methods and "{" not in route:
            schema[route]["GET"].Case().call_and_validate(checks=CHECKS)
    body = {"path": "tiny.mp4", "policy": {"min_score": 100}, "options": {"features": True}}
    response = (
        schema["/v1/score"]["POST"].Case(body=body, media_type="application/json").call_and_validate(checks=CHECKS)
    )
    assert response.json()["verdict"]["failures"]


def test_jobs_fit_the_document(schema):
    def call(route, method, **case):
        return schema[route][method].Case(**case).call_and_validate(checks=CHECKS).json()

    for body, state in (({"path": "tiny.mp4", "policy": {}}, "done"), ({"content": "aGVsbG8="}, "failed")):
        job = {"id": call("/v1/jobs", "POST", body=body, media_type="application/json")["id"]}
        assert call("/v1/jobs/{id}", "GET", path_parameters=job, query={"wait": PATIENCE})["state"] == state
        assert call("/v1/jobs/{id}:cancel", "POST", path_parameters=job)["state"] == state
    assert len(call("/v1/jobs", "GET", query={"page_size": 2})["jobs"]) == 2


@pytest.mark.parametrize("mode", list(schemathesis.GenerationMode))
@pytest.mark.parametrize("route", ["/v1/jobs", "/v1/jobs/{id}"])
def test_schemathesis_finds_no_5xx_in_questions_about_jobs(schema, route, mode):
    @settings(max_examples=15, suppress_health_check=list(HealthCheck))
    @given(schema[route]["GET"].as_strategy(generation_mode=mode))
    def send(case):
        case.call_and_validate(checks=CHECKS)

    send()


def test_fields_carry_the_comments_of_the_schema(server):
    schemas = requests.get(f"{server.url}/openapi.json").json()["components"]["schemas"]
    assert schemas["Report"]["properties"]["mos"]["description"] == "The score on the 1 to 5 opinion scale."
    assert schemas["Gop"]["properties"]["features"]["additionalProperties"]["type"] == "number"


def test_the_lines_of_watch_fit_the_document(server, schema):
    document = schema.raw_schema
    line = document["paths"]["/v1/watch"]["post"]["responses"]["200"]["content"]["application/x-ndjson"]["schema"]
    validator = jsonschema_rs.Draft202012Validator({**line, "components": document["components"]})
    lines = requests.post(f"{server.url}/v1/watch?min_score=100", json={"path": "tiny.mp4"}).text.splitlines()
    assert len(lines) > 1
    assert all(validator.is_valid(json.loads(text)) for text in lines)
    assert not validator.is_valid({"gop": {"score": "high"}})


SIZES = st.sampled_from(["0x0", "1x1", "64x64", "65x67", "64x9999"])
SECONDS = st.sampled_from([0, 1e-300, 1e-6, 0.1, 1e8])
OPTIONS = {
    "display": SIZES,
    "size": SIZES,
    "start_seconds": SECONDS,
    "duration_seconds": SECONDS,
    "stream": st.sampled_from([0, 2**32 - 1]),
    "pixel_format": st.sampled_from(["gray", "monow", "pal8", "vaapi", "none", "0"]),
    "frame_rate": st.sampled_from([0.01, 29.97, 10_000]),
    "max_response_bytes": st.sampled_from([0, 1]),
}


@given(st.data())
def test_odd_options_on_a_real_video_give_no_5xx(server, data):
    """Few of Schemathesis's requests hold a video, so few reach FFmpeg."""
    names = data.draw(st.lists(st.sampled_from(list(OPTIONS)), min_size=1, max_size=3, unique=True))
    options = {name: data.draw(OPTIONS[name]) for name in names}
    response = requests.post(f"{server.url}/v1/score", json={"path": "tiny.mp4", "options": options})
    assert response.status_code < 500, response.text
