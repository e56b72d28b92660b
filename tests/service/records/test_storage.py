"""Stored records give the report that the video does, without the video."""

import copy
import math
import zipfile
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from release.records import RECORDS

import framegauge
from framegauge.behaviours.catalogue import behaviour_of, wanted_for
from framegauge.execute.run import final_report
from framegauge.execute.sampling.measuring import measure_sample
from framegauge.judge.video import judge
from framegauge.measure.whole import measure_whole
from framegauge.models.store import load_model
from framegauge.proto.v1.quality_pb2 import Video
from framegauge.records import storage
from framegauge.records.audio import Level
from framegauge.records.frames import FrameRecord
from framegauge.records.pairs import PairRecord
from framegauge.records.sample import Stretch
from framegauge.records.storage import read_records, write_records
from framegauge.records.stream import End, Start
from framegauge.request import Request

FILES = next(record for record in RECORDS if record.name == "1.1.0") / "files"
START = Start(name="clip\udcff.mp4", codec="h264", features=("a.b", "c"))
END = End(video=Video(width=16), seconds=0.1 + 0.2, frames_decoded=1, decode_errors=0, is_complete=True)

numbers = st.floats(allow_nan=False)
counts = st.integers(0, 2**40)
sizes = st.tuples(st.integers(1, 8192), st.integers(1, 8192))
values = st.dictionaries(st.sampled_from(START.features), numbers)
any_record = st.one_of(
    st.builds(FrameRecord, counts, numbers, numbers, st.sampled_from("IPB?"), sizes, sizes, values, counts),
    st.builds(Level, numbers, numbers, numbers, counts),
    st.builds(Stretch, st.builds(range, counts, counts), numbers),
    st.builds(
        PairRecord,
        index=counts,
        partner_index=st.none() | counts,
        seconds=numbers,
        change_levels=numbers,
        stray_seconds=st.none() | st.just(math.inf),
        luma=st.none() | st.tuples(numbers, numbers),
    ),
)


def judged(records, name):
    model = load_model(name)
    return final_report(judge(records, model, behaviour_of(model.method)))


def measured(request):
    method = load_model(request.model).method
    if request.sample:
        return measure_sample(request, wanted_for(method), method, behaviour_of(method))
    return measure_whole(request, wanted_for(method))


@given(st.lists(any_record, max_size=12), st.integers(1, 15))
def test_any_records_come_back_as_they_were(tmp_path_factory, between, part_records):
    path, records = tmp_path_factory.getbasetemp() / "any.npz", [START, *between, END]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(storage, "PART_RECORDS", part_records)
        write_records(path, copy.deepcopy(records))
    assert list(read_records(path)) == records


@pytest.mark.parametrize(
    ("video", "model", "options", "shows"),
    [
        ("faulty/silence.mp4", "fusion@2", {"loudness": True}, lambda report: report.events[0].kind == "silence"),
        ("lossy.mp4", "fusion@1", {}, lambda report: report.events),
        ("cut.mkv", "headers@2", {}, lambda report: not report.integrity.complete),
        ("mismatched/levels.mp4", "vmaf@1", {"reference": "source.mp4"}, lambda report: report.comparison.mismatches),
        ("long.mp4", "fusion@2", {"sample": 0.12}, lambda report: report.sampling.standard_error),
        (
            "long.mp4",
            "vmaf@1",
            {"sample": 0.12, "reference": "long_source.mp4"},
            lambda report: report.sampling.standard_error and report.comparison.vmaf,
        ),
    ],
)
def test_stored_records_give_the_same_report(tmp_path, with_libvmaf, video, model, options, shows):
    options = options | {name: FILES / value for name, value in options.items() if name == "reference"}
    records = list(measured(Request(FILES / video, model, **options)))
    write_records(tmp_path / "records.npz", records)
    report = judged(read_records(tmp_path / "records.npz"), model)
    assert shows(report)
    assert report == judged(records, model)


def test_judging_what_was_measured_is_scoring(good):
    assert judged(measured(Request(good, "fusion@2")), "fusion@2") == framegauge.score(good, "fusion@2")


def test_a_feature_that_was_not_measured_is_an_error(good):
    records = list(measured(Request(good, "pixels@2")))
    with pytest.raises(framegauge.UsageError, match=r"fusion@2 reads \S+, which was not measured on .*good.mp4"):
        judged(records, "fusion@2")
    without = tuple(name for name in records[0].features if name != "scene.marked")
    with pytest.raises(framegauge.UsageError, match=r"scene\.marked"):
        judged([replace(records[0], features=without), *records[1:]], "pixels@2")


def test_features_are_arrays_by_name(tmp_path):
    frame = FrameRecord(0, 0.0, 0.04, "I", (16, 16), (16, 16), {"a.b": 2.5})
    write_records(path := tmp_path / "records.npz", [START, frame, END])
    assert {"0/features/a.b.npy", "0/FrameRecord/seconds.npy"} <= set(zipfile.ZipFile(path).namelist())


def test_a_run_that_fails_leaves_no_file(tmp_path):
    with pytest.raises(framegauge.InputError):
        write_records(tmp_path / "records.npz", measured(Request(tmp_path / "absent.mp4", "fusion@2")))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("fault", ["cut", "empty", "without an end", "absent", "another version"])
def test_a_file_that_is_not_whole_is_refused(tmp_path, monkeypatch, fault):
    path = tmp_path / "records.npz"
    write_records(path, [START] if fault == "without an end" else [START, END])
    if fault in ("cut", "empty"):
        path.write_bytes(path.read_bytes()[: 200 if fault == "cut" else 0])
    elif fault == "absent":
        path.unlink()
    elif fault == "another version":
        monkeypatch.setattr(storage, "__version__", "9.0.0")
    with pytest.raises(framegauge.InputError, match="measure the video again"):
        list(read_records(path))
