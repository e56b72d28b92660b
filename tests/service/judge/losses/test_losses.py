"""Which differences between two files are losses, on made-up records."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from framegauge import Policy, Report, UsageError
from framegauge.behaviours.v3 import V3_VMAF
from framegauge.gate.verdicts import check_policy, judge
from framegauge.judge.losses.finder import add_losses, add_tracks
from framegauge.models.store import load_model
from framegauge.proto.v1.quality_pb2 import Video
from framegauge.records.pairs import PictureShape
from framegauge.records.tracks import Extent, Inventory, TrackRecord
from framegauge.render.tracks import account_lines, side_by_side

SOUND = {"kind": "audio", "codec": "ac3", "sample_rate": 48000, "extent": Extent(2400, 600)}
TRACKS = {
    "picture": TrackRecord(index=0, kind="video", codec="hevc", has_dolby_vision=True),
    "main": TrackRecord(index=1, language="eng", channels=6, **SOUND),
    "remarks": TrackRecord(index=2, language="eng", channels=2, **SOUND),
    "dubbed": TrackRecord(index=3, language="ger", channels=2, **SOUND),
    "full": TrackRecord(index=4, kind="subtitle", codec="subrip", language="fre", extent=Extent(200, 580)),
    "signs": TrackRecord(index=5, kind="subtitle", codec="ass", language="fre", is_forced=True, extent=Extent(4, 90)),
    "cover": TrackRecord(index=6, kind="attachment", codec="mjpeg", title="cover.jpg", is_cover=True),
    "font": TrackRecord(index=7, kind="attachment", title="serif.ttf"),
}
TAGS = {"title": "A film", "creation_time": "2020-01-02T03:04:05.000000Z", "location": "+48.85837+002.29448/"}
FILM = Inventory(
    tracks=tuple(TRACKS.values()),
    tags=tuple(TAGS.items()),
    chapters=("One", "Two"),
    file_bytes=1000,
    has_hdr10_plus=True,
)
PICTURE = {"width": 1920, "height": 1080, "frame_rate": 30, "bit_depth": 10, "hdr": True, "duration_seconds": 600}
SHAPE = PictureShape(aspect=1, reference_aspect=1, quarter_turns=0, is_flipped=False, is_cropped=False, shown_share=1)


def compared(ours=FILM, theirs=FILM, shape=SHAPE, interlaced=False, **picture):
    report = Report(video=Video(**PICTURE | picture), integrity={"complete": True})
    report.comparison.reference.CopyFrom(Video(**PICTURE, interlaced=interlaced))
    add_tracks(report, ours, theirs)
    add_losses(report, ours, theirs, shape, V3_VMAF.losses)
    return report


def lost(*sides, **keywords):
    return [loss.kind for loss in compared(*sides, **keywords).comparison.losses]


def changed(name, **fields):
    """The film with one track changed, or without it if no field is given."""
    tracks = TRACKS | {name: replace(TRACKS[name], **fields) if fields else None}
    return replace(FILM, tracks=tuple(filter(None, tracks.values())))


def tagged(without, **tags):
    return replace(
        FILM, tags=tuple(each for each in (*TAGS.items(), *tags.items()) if each != (without, TAGS[without]))
    )


@pytest.mark.parametrize(
    ("ours", "kinds"),
    [
        (changed("dubbed"), "audio_tracks"),
        (changed("main"), "audio_tracks"),
        (changed("dubbed", language="spa"), "audio_tracks"),
        (changed("dubbed", extent=Extent(0, 0)), "audio_tracks"),
        (changed("dubbed", extent=Extent(1200, 300)), "audio_tracks"),
        (changed("dubbed", sample_rate=0, channels=0), "audio_tracks"),
        (changed("dubbed", extent=Extent(2300, 599.6), codec="opus", language="de-AT"), ""),
        (changed("dubbed", language="deu", sample_rate=44100, channels=6), ""),
        (changed("dubbed", language=""), "metadata"),
        (changed("main", channels=1, sample_rate=32000), "channels sample_rate"),
        (changed("signs"), "subtitles"),
        (changed("signs", is_forced=False), "metadata"),
        (changed("full", extent=Extent(0, 0)), "subtitles"),
        (changed("full", extent=Extent(197, 300)), "subtitles"),
        (changed("full", codec="mov_text", extent=Extent(150, 580)), "subtitles"),
        (changed("full", codec="hdmv_pgs_subtitle", extent=Extent(100, 290)), "subtitles"),
        (changed("full", codec="hdmv_pgs_subtitle", extent=Extent(150, 577)), ""),
        (changed("full", codec="webvtt", language="fra"), ""),
        (changed("cover"), "attachments"),
        (changed("font"), "attachments"),
        (changed("cover", title=""), ""),
        (changed("cover", kind="video", is_cover=False), ""),
        (changed("picture", has_dolby_vision=False), "hdr"),
        (replace(FILM, has_hdr10_plus=False), "hdr"),
        (replace(FILM, chapters=("One",)), "chapters"),
        (replace(FILM, chapters=("", "")), "metadata"),
        (tagged("title"), "metadata"),
        (tagged("creation_time", creation_time="2024-05-06T00:00:00Z"), "metadata"),
        (tagged("creation_time", **{"com.apple.quicktime.creationdate": "2020-01-02T04:04:05+0100"}), ""),
        (tagged("creation_time", creation_time="2020-01-02T03:04:05Z;2020-01-02T03:04:05Z"), ""),
        (tagged("location", location="+00.0000+000.0000/"), "metadata"),
        (tagged("location", **{"location-eng": "+48.8584+002.2945+035.000/"}), ""),
    ],
)
def test_what_is_lost_of_the_container(ours, kinds):
    assert lost(ours) == kinds.split()


@pytest.mark.parametrize(
    ("picture", "kinds"),
    [
        ({"width": 1280, "height": 720}, "resolution"),
        ({"width": 1440}, "resolution"),
        ({"height": 800, "shape": replace(SHAPE, shown_share=800 / 1080)}, ""),
        ({"width": 1280, "height": 534, "shape": replace(SHAPE, shown_share=800 / 1080)}, "resolution"),
        ({"shape": replace(SHAPE, video_share=0.5)}, "resolution"),
        ({"frame_rate": 29.97}, ""),
        ({"frame_rate": 24}, "frame_rate"),
        ({"frame_rate": 24, "interlaced": True}, ""),
        ({"frame_rate": 15, "interlaced": True}, "frame_rate"),
        ({"bit_depth": 8, "hdr": False}, "bit_depth hdr"),
    ],
)
def test_what_is_lost_of_the_picture(picture, kinds):
    assert lost(**picture) == kinds.split()


def test_an_empty_track_of_the_reference_cannot_be_lost():
    assert not lost(changed("signs"), changed("signs", extent=Extent(0, 0)))


def test_a_missing_data_track_is_said():
    theirs = replace(FILM, tracks=(*FILM.tracks, TrackRecord(index=8, kind="data")))
    assert "lacks 1 data track" in compared(FILM, theirs).warnings[0]


@given(st.permutations(FILM.tracks))
def test_tracks_find_their_partners_in_any_order(tracks):
    report = compared(replace(FILM, tracks=tuple(replace(each, index=place) for place, each in enumerate(tracks))))
    assert not report.comparison.losses
    paired = [track for track in report.tracks if track.HasField("reference_index")]
    assert [track.reference_index for track in paired] == [each.index for each in tracks if each.extent]


def test_the_account_says_what_is_there_and_the_table_what_is_not():
    report = compared(replace(changed("dubbed"), file_bytes=380))
    there = "2 audio tracks and 2 subtitle tracks match; lost: audio_tracks; 38% of the size"
    assert account_lines(report)[0] == there
    assert ("audio", "3: ac3, ger", "") in side_by_side(report)


def broken_rules(report, **policy):
    return [(each.rule, each.kind) for each in judge(report, load_model("vmaf"), Policy(**policy)).failures]


def test_a_loss_fails_only_a_policy_that_keeps_it():
    report = compared(replace(changed("dubbed"), chapters=()))
    assert not broken_rules(report)
    assert not broken_rules(report, keep=["subtitles"], max_size_ratio=1)
    assert broken_rules(report, keep=["all"]) == [("keep", "audio_tracks"), ("keep", "chapters")]
    assert broken_rules(report, keep=["all"], allow_loss=["audio_tracks"]) == [("keep", "chapters")]
    assert broken_rules(report, max_size_ratio=0.999) == [("max_size_ratio", "")]


@pytest.mark.parametrize(
    ("report", "kind"),
    [
        (compared(changed("full", extent=None)), "subtitles"),
        (compared(FILM, changed("main", extent=None)), "audio_tracks"),
        (compared(replace(FILM, is_audio_skipped=True)), "channels"),
        (compared(replace(FILM, is_playlist=True, chapters=())), "chapters"),
        (compared(shape=None, height=800), "resolution"),
    ],
)
def test_a_kind_that_cannot_be_checked_is_said_and_never_passes(report, kind):
    assert not report.comparison.losses
    assert kind in account_lines(report)[1]
    assert not broken_rules(report, keep=["bit_depth"])
    with pytest.raises(UsageError, match=f"keep {kind} can't be checked"):
        broken_rules(report, keep=[kind])


def test_a_size_that_is_not_known_never_passes():
    with pytest.raises(UsageError, match="size of both"):
        broken_rules(compared(replace(FILM, file_bytes=None)), max_size_ratio=1)


@pytest.mark.parametrize(
    ("policy", "model", "words"),
    [
        (Policy(keep=["all"]), "vmaf@1", "can't check keep"),
        (Policy(max_size_ratio=1), "fusion", "can't check max_size_ratio"),
        (Policy(keep=["subs"]), "vmaf", "no kind of loss"),
        (Policy(allow_loss=["all"]), "vmaf", "no kind of loss"),
        (Policy(max_size_ratio=0), "vmaf", "above 0"),
        (Policy(max_size_ratio=float("nan")), "vmaf", "above 0"),
    ],
)
def test_a_rule_that_cannot_be_meant_or_checked_is_refused(policy, model, words):
    with pytest.raises(UsageError, match=words):
        check_policy(policy, load_model(model))
