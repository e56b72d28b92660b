import grpc
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reports import judged

from framegauge.proto.v1.quality_pb2 import (
    Artifacts,
    Event,
    Gop,
    Policy,
    Report,
    ScoreRequest,
    ScoreResponse,
    WatchRequest,
)
from framegauge.proto.v1.quality_pb2_grpc import QualityServiceStub
from framegauge.server.size_limit import fit_response, fit_size_limit

THREE_HOURS = 3 * 3600


def film(gops, features=0, events=0):
    """Three hours, with every number of every GOP set."""
    step = THREE_HOURS / gops
    report = Report(score=70, model={"name": "hybrid-svr", "version": 1}, integrity={"complete": True})
    artifacts = Artifacts(**dict.fromkeys(Artifacts.DESCRIPTOR.fields_by_name, 0.5))
    pooled = {f"filter.feature_{number}": 0.5 for number in range(features)}
    for number in range(gops):
        times = {"start_seconds": number * step, "end_seconds": (number + 1) * step}
        frames = {"first_frame": 12 * number, "frame_count": 12, "boundary": "bitstream"}
        report.gops.append(Gop(**frames, **times, score=90 - number % 2 * 50, artifacts=artifacts, features=pooled))
    report.events.extend(Event(kind="freeze", start_seconds=at, severity=at % 7 / 7) for at in range(events))
    return report


@pytest.mark.parametrize(
    ("gops", "features", "whole"),
    [(THREE_HOURS * 2, 0, True), (THREE_HOURS * 5, 0, False), (THREE_HOURS // 2, 40, False)],
    ids=["half-second GOPs", "12 frames at 60 fps", "features"],
)
def test_a_three_hour_film_reaches_a_client_with_default_limits(server, client, monkeypatch, gops, features, whole):
    report = film(gops, features)
    for name in ("run", "watch"):
        monkeypatch.setattr(
            f"framegauge.server.scorer.{name}", lambda *_, **__: (Report.FromString(r) for r in [packed])
        )
    packed = report.SerializeToString()
    with grpc.insecure_channel(server.grpc) as channel:
        stub = QualityServiceStub(channel)
        received = stub.Score(ScoreRequest(path="tiny.mp4")).report
        assert [update.report for update in stub.Watch(WatchRequest(path="tiny.mp4"))] == [received]
    assert (received == report) == whole
    assert any("condensed" in warning for warning in received.warnings) != whole
    assert sum(gop.frame_count for gop in received.gops) == 12 * gops
    assert client.score(path="tiny.mp4").report == report


@given(st.integers(2, 600), st.integers(0, 3), st.integers(0, 600), st.integers(1 << 14, 1 << 17))
def test_a_condensed_report_fits_and_keeps_what_matters(gops, features, events, most_bytes):
    report = film(gops, features, events)
    verdict = judged(report, Policy(min_score=80, min_gop_score=50, forbid=["freeze"]))
    rules, severest = (
        {failure.rule for failure in verdict.failures},
        max((e.severity for e in report.events), default=0),
    )
    fit_size_limit(report, verdict, most_bytes)
    assert ScoreResponse(report=report, verdict=verdict).ByteSize() <= most_bytes
    ends = [gop.first_frame + gop.frame_count for gop in report.gops]
    assert [0, *ends] == [*(gop.first_frame for gop in report.gops), 12 * gops]
    assert min(gop.score for gop in report.gops) == 40
    assert max((event.severity for event in report.events), default=0) == severest
    assert {failure.rule for failure in verdict.failures} == rules


def test_a_long_list_of_tracks_is_left_out_and_the_losses_stay():
    fonts = [{"index": index, "kind": "attachment", "title": "f" * 200} for index in range(100)]
    report = Report(tracks=fonts, comparison={"reference_tracks": fonts, "losses": [{"kind": "chapters"}]})
    fit_size_limit(report, None, 1 << 14)
    assert report.ByteSize() < 1 << 14
    assert (len(report.comparison.losses), "the tracks are left out" in report.warnings[0]) == (1, True)


def test_a_ladder_of_films_fits_and_keeps_each_rendition():
    report = film(600)
    verdict = judged(report, Policy(min_gop_score=50))
    renditions = [{"name": f"v{number}", "report": report, "verdict": verdict} for number in range(5)]
    response = ScoreResponse(verdict=verdict, renditions=[*renditions, {"name": "gone", "error": {"code": "a"}}])
    assert fit_response(response, 1 << 17).ByteSize() <= 1 << 17
    assert [sum(gop.frame_count for gop in each.report.gops) for each in response.renditions] == [7200] * 5 + [0]
    assert not response.HasField("report")
