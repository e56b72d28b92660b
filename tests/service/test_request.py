"""A request survives being stored, and each of its fields can be set through every interface."""

import inspect
import io
import json
import pickle
import pydoc
import subprocess
import sys
from dataclasses import fields, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import requests
from hypothesis import given, settings
from hypothesis import strategies as st
from servers import serving

import framegauge
from framegauge import UsageError, api
from framegauge.cli.flags import request_from
from framegauge.cli.main import make_parser
from framegauge.media.sources.reading import Reading
from framegauge.proto.v1 import quality_pb2 as schema
from framegauge.request import NO_SOURCE, Host, Options, Request
from framegauge.scan.task import Settings
from framegauge.wire import WIRE_NAMES

EXAMPLES = {
    bool: True,
    int | None: 3,
    float | None: 0.5,
    float | Fraction | None: Fraction(25, 2),
    str | None: "gray",
    tuple[int, int] | None: (64, 48),
}
"""For each type of option, a value that is no option's default."""
OPTIONS = {option.name: EXAMPLES[option.type] for option in fields(Options)}
LOCAL_FIELDS = {
    "model": "pixels@1",
    "reference": "original.mp4",
    "threads": 3,
    "jobs": 2,
    "scheduler": "tcp://127.0.0.1:1",
}
FLAGS_LEFT_OUT = {
    "score": (),
    "gate": ("features",),
    "scan": ("features",),
    "filter": ("features", "start", "duration", "sample", "jobs", "scheduler"),
}


def spelt(value):
    if isinstance(value, tuple):
        return "{}x{}".format(*value)
    return str(float(value) if isinstance(value, Fraction) else value)


@pytest.fixture(scope="module")
def server():
    with serving() as server:
        yield server


def test_the_examples_cover_every_field():
    assert {*OPTIONS, *LOCAL_FIELDS, "source", "host"} == {each.name for each in fields(Request)}


@pytest.mark.parametrize(("name", "value"), (OPTIONS | LOCAL_FIELDS).items())
def test_each_field_can_be_set_from_python_and_from_each_command(name, value, monkeypatch):
    expected = Request("a.mp4", **{name: value})
    monkeypatch.setattr(api, "run", lambda request: request)
    monkeypatch.setattr(api.watching, "watch", lambda request, opened: request)
    monkeypatch.setattr(api, "final_report", lambda request: request)
    assert framegauge.watch("a.mp4", **{name: value}) == framegauge.score("a.mp4", **{name: value}) == expected
    assert f" {name}: " in framegauge.watch.__doc__

    flag = [f"--{name.replace('_', '-')}", *([] if value is True else [spelt(value)])]
    required = {"scan": ["a.mp4", "--out", "rows.csv"], "filter": []}
    for command in (command for command, left_out in FLAGS_LEFT_OUT.items() if name not in left_out):
        arguments = make_parser(command).parse_args([command, *required.get(command, ["a.mp4"]), *flag])
        assert request_from(arguments, "a.mp4") == expected


@pytest.mark.parametrize(("name", "value"), OPTIONS.items())
def test_each_option_reaches_the_server_by_grpc_and_by_rest(name, value, server, monkeypatch):
    received = []
    monkeypatch.setattr("framegauge.server.scorer.run", lambda asked: received.append(asked) or [schema.Report()])
    with framegauge.Client(server.grpc) as client:
        client.score(io.BytesIO(b"video"), **{name: value})
    requests.post(f"{server.url}/v1/score", b"video", params={WIRE_NAMES.get(name, name): spelt(value)})
    expected = vars(Options(**{name: value}))
    assert [{option: getattr(request, option) for option in OPTIONS} for request in received] == [expected] * 2


def test_the_schema_has_no_option_that_a_request_lacks():
    on_the_wire = set(schema.Options.DESCRIPTOR.fields_by_name) - {"max_response_bytes"}
    assert on_the_wire == {WIRE_NAMES.get(name, name) for name in OPTIONS}


@pytest.mark.parametrize(("name", "value"), OPTIONS.items())
def test_each_option_reaches_a_worker_and_marks_its_rows(name, value):
    sent = pickle.loads(pickle.dumps(Settings(Request(NO_SOURCE, **{name: value}), "m@1/0", None)))
    assert getattr(sent.request, name) == value
    assert sent.describe().startswith(f"model=m@1/0 {name}=")


def test_a_scan_spells_its_settings_as_released_rows_do():
    raw = {"size": (64, 48), "pix_fmt": "gray", "rate": Fraction(30000, 1001)}
    asked = Request(NO_SOURCE, loudness=True, sample=0.5, stream=0, duration=2.0, start=0.0, display=(9, 8), **raw)
    assert Settings(replace(asked, threads=2), "m@1/0", 5).describe() == (
        "model=m@1/0 display=9x8 start=0.0 duration=2.0 stream=0 size=64x48 pix_fmt=gray rate=30000/1001 "
        "sample=0.5 loudness=True"
    )


def test_reading_takes_its_fields_from_the_request_and_its_host():
    host = Host(name="the upload", confined=True)
    reading = Reading.of(Request("a.mp4", start=1, threads=2, host=host))
    assert reading == Reading(start=1, threads=2, name="the upload", confined=True)
    assert reading.cancel is host.cancel


@pytest.mark.parametrize("keyword", ["host", "strat"])
def test_only_the_documented_keywords_are_taken(keyword):
    with framegauge.Client() as client:
        for function in (framegauge.score, framegauge.watch, client.score, client.watch):
            with pytest.raises(TypeError, match=f"unexpected keyword argument '{keyword}'"):
                function("a.mp4", **{keyword: Host()})
            assert keyword not in inspect.signature(function).parameters
            assert "no_audio: bool = False" in pydoc.render_doc(function)


def test_the_client_loads_nothing_that_scores():
    code = "import sys, framegauge.client; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"framegauge.media", "framegauge.models", "framegauge.filters", "numpy"} & set(loaded)


NAMES = st.text() | st.text().map(Path)
SIZES = st.tuples(st.integers(1, 4096), st.integers(1, 4096))
POSITIVE = st.floats(1e-9, 1e6) | st.integers(1, 10**6)
HOSTS = st.builds(
    Host,
    name=st.none() | st.text(),
    confined=st.booleans(),
    most_pixels=st.integers(1),
    most_object_bytes=st.none() | st.integers(1),
    stall_seconds=POSITIVE,
    timeline=st.booleans(),
)
FIELDS = {
    **dict.fromkeys(("model", "reference"), NAMES),
    **dict.fromkeys(("display", "size"), SIZES),
    **dict.fromkeys(("start", "duration"), POSITIVE),
    **dict.fromkeys(("stream", "threads"), st.integers(1, 99)),
    **dict.fromkeys(("features", "no_audio", "loudness"), st.booleans()),
    "pix_fmt": st.text(),
    "rate": POSITIVE | st.fractions(Fraction(1, 1001), 1000),
    "sample": st.floats(0, 1, exclude_min=True),
    "host": HOSTS,
}
VALUES = st.fixed_dictionaries({"source": NAMES}, optional=FIELDS)


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(VALUES.filter(lambda values: not (values.get("no_audio") and values.get("loudness"))))
def test_a_request_comes_back_from_json_as_it_was(values):
    request = Request(**values)
    back = Request.from_plain(json.loads(json.dumps(request.as_plain(), allow_nan=False)))
    assert back == request
    assert {name: type(getattr(back, name)) for name in values} == {name: type(value) for name, value in values.items()}


def test_numpy_numbers_are_stored_as_plain_ones():
    plain = Request("a.mp4", size=(np.int64(64), np.int32(48)), start=np.float32(0.5)).as_plain()
    assert json.dumps([plain["size"], plain["start"]]) == "[[64, 48], 0.5]"


@pytest.mark.parametrize("name", ["source", "reference"])
@pytest.mark.parametrize("video", [io.BytesIO(), [np.zeros((2, 2))], iter(())], ids=["file", "frames", "iterator"])
def test_an_open_file_or_frames_cannot_be_stored(name, video):
    with pytest.raises(UsageError, match=f"the {name} is a .*can't be stored.*give its path"):
        Request(**{"source": "a.mp4", name: video}).as_plain()
