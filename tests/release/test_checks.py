"""The checks on a release pass additions, and fail removals and changes."""

import argparse
import shutil

import pytest
from record_release import record
from release.interface import parser_facts, signature_facts
from release.records import PROJECT, buf
from release.runs import differences, shape

REPORT = {"score": 80.0, "gops": [{"first_frame": 0, "boundary": "pixels"}], "complete": True, "message": "Fine"}


@pytest.mark.parametrize(
    ("later", "keeps"),
    [
        (lambda source, model=None, extra=0, *, start=0, more=None: None, True),
        (lambda source, model=None, start=0: None, True),
        (lambda video, model=None, *, start=0: None, False),
        (lambda source, extra=0, model=None, *, start=0: None, False),
        (lambda source, *, model=None, start=0: None, False),
        (lambda source, model=None: None, False),
        (lambda source, model=None, *, start=1: None, False),
        (lambda source, model=None, *, start=0, more: None, False),
    ],
)
def test_signatures(later, keeps):
    released = set(signature_facts("score", lambda source, model=None, *, start=0: None))
    assert (released <= set(signature_facts("score", later))) == keeps


def flags(**changes):
    parser = argparse.ArgumentParser()
    for name, settings in ({"start": {"type": float, "default": 3}, "kind": {"action": "append"}} | changes).items():
        if settings is not None:
            parser.add_argument(f"--{name}", **settings)
    return set(parser_facts("score", parser))


@pytest.mark.parametrize(
    ("changes", "keeps"),
    [
        ({"more": {}}, True),
        ({"more": {"required": True}}, False),
        ({"start": None}, False),
        ({"start": {"type": int, "default": 3}}, False),
        ({"start": {"type": float, "default": 4}}, False),
        ({"kind": {}}, False),
        ({"kind": {"action": "store_true"}}, False),
    ],
)
def test_flags(changes, keeps):
    assert (flags() <= flags(**changes)) == keeps


@pytest.mark.parametrize(
    ("later", "same_results", "same_shape"),
    [
        (REPORT | {"score": 80.01, "more": 1, "message": "Good"}, True, True),
        (REPORT | {"score": 80.2}, False, True),
        (REPORT | {"score": "80.0"}, False, False),
        (REPORT | {"complete": 1}, False, False),
        (REPORT | {"gops": REPORT["gops"] * 2}, False, True),
        (REPORT | {"gops": [{"first_frame": 1, "boundary": "pixels"}]}, False, True),
        (REPORT | {"gops": [{"first_frame": 0}]}, False, False),
    ],
)
def test_outputs(later, same_results, same_shape):
    assert (not list(differences(REPORT, later)), shape(REPORT) <= shape(later)) == (same_results, same_shape)


@pytest.mark.parametrize(
    ("field", "keeps"),
    [
        ("double mos = 4; string more = 999;", True),
        ("", False),
        ("double opinion = 4;", False),
        ("float mos = 4;", False),
    ],
)
def test_schemas(field, keeps, tmp_path):
    image, schema = tmp_path / "schema.binpb", tmp_path / "proto/v1/quality.proto"
    buf("build", "--output", image).check_returncode()
    shutil.copy(PROJECT / "buf.yaml", tmp_path)
    schema.parent.mkdir(parents=True)
    schema.write_text((PROJECT / "proto/v1/quality.proto").read_text().replace("double mos = 4;", field))
    done = buf("breaking", "--against", image, project=tmp_path)
    assert (done.returncode == 0, '"Report"' in done.stdout) == (keeps, not keeps)


def test_a_record_is_never_written_over(tmp_path):
    with pytest.raises(SystemExit, match="never changes"):
        record(tmp_path)
    assert not list(tmp_path.iterdir())
