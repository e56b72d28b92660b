"""Reports made by hand, for tests of what reads them."""

from framegauge.gate.verdicts import judge, model_of
from framegauge.models.store import load_model
from framegauge.proto.v1.quality_pb2 import Event, Gop, Report


def make_report(gop_scores=(80,), events=(), *, score=None, model=("hybrid-svr", 1), complete=True):
    """A GOP a second. An event is (kind, start, end)."""
    score = sum(gop_scores) / len(gop_scores) if score is None else score
    size = {"width": 320, "height": 180, "display_width": 320, "display_height": 180}
    count = len(gop_scores)
    return Report(
        score=score,
        score_low=max(score - 5, 0),
        score_high=min(score + 5, 100),
        mos=1 + score / 25,
        model={"name": model[0], "version": model[1]},
        video={"codec": "h264", "frame_count": 25 * count, "duration_seconds": count, "frame_rate": 25, **size},
        integrity={"complete": complete},
        gops=[
            Gop(first_frame=25 * n, frame_count=25, start_seconds=n, end_seconds=n + 1, boundary="bitstream", score=s)
            for n, s in enumerate(gop_scores)
        ],
        events=[Event(kind=kind, start_seconds=start, end_seconds=end, severity=0.7) for kind, start, end in events],
        artifacts={},
    )


def without_file(report):
    """A copy without the tracks and the size, which differ between files that hold the same video."""
    copy = Report()
    copy.CopyFrom(report)
    for field in ("tracks", "file_bytes"):
        copy.ClearField(field)
    return copy


def judged(report, policy, baseline=None):
    """The verdict under the model that the report names."""
    return judge(report, load_model(model_of(report)), policy, baseline)
