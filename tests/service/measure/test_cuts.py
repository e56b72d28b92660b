"""The third generation's records don't depend on where decoding began."""

import copy
import functools

import numpy as np
import pytest
from clips import encode, ffmpeg, moving_frames, texture, write_y4m
from hypothesis import given, settings
from hypothesis import strategies as st

import framegauge
from framegauge.behaviours.catalogue import V3, wanted_for
from framegauge.filters.base import MEMORY_FRAMES
from framegauge.filters.loss import Follower
from framegauge.filters.sampled_frames import frames_stood_for, last_sampled, samples_until
from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.loss_chances import LossChances
from framegauge.measure.whole import measure_whole
from framegauge.media.ticks import tick_rate
from framegauge.models.store import load_model, load_weights
from framegauge.records.stream import frames_of
from framegauge.request import Request

X264 = "-c:v libx264 -preset veryfast -g 17 -sc_threshold 0"
BLOCKY = "scale=iw/4:ih/4,scale=iw*8:ih*8:flags=neighbor"
FORMS = {
    "ntsc.mp4": f"-vf setpts=N*1001/30000/TB -r 30000/1001 {X264}",
    "late_picture.mkv": f"-vf setpts=PTS+0.13/TB -fps_mode passthrough -enc_time_base 1/1000 {X264} -c:a flac",
    "uneven.mkv": f"-vf select='gt(random(0),0.2)' -fps_mode passthrough {X264}",
    "off_grid.webm": f"-vf {BLOCKY},crop=160:96:5:3 -g 17 -cpu-used 8 -deadline realtime",
    "open_gops.ts": "-c:v mpeg2video -bf 2 -g 15 -q:v 6",
    "intra.avi": "-an -c:v mjpeg",
}


def eventful_frames():
    """All that a filter might remember: a fast pan, flashing, black, a hold and damage."""
    frames, random = moving_frames(240, 96, 160), np.random.default_rng(0)
    frames[20:70] = [np.roll(texture(96, 160, 5), 11 * number, axis=1) for number in range(50)]
    frames[70:120] = np.array([90, 130], np.uint8)[np.arange(50) // 9 % 2, None, None]
    frames[70:120, :32] = frames[70, :32] // 2
    frames[130:160], frames[175:205] = 16, frames[175]
    frames[210:, 48:64] = random.integers(16, 235, (2, 20)).repeat(8, axis=0).repeat(8, axis=1)
    return frames


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """A function that gives the frames of one form of the clip, from a start on."""
    folder = tmp_path_factory.mktemp("cuts")
    picture = write_y4m(folder / "source.y4m", eventful_frames())
    for name, options in FORMS.items():
        ffmpeg("-i", picture, "-f", "lavfi", "-i", "sine=d=9", "-threads", 1, *options.split(), folder / name)

    @functools.cache
    def measure(name, start=None):
        request = Request(folder / name, start=start, no_audio=True)
        return list(frames_of(measure_whole(request, wanted_for(load_model("fusion@3").method))))

    return measure


def pixels_of(record):
    values = {name: value for name, value in record.values.items() if not name.startswith("header.")}
    return record.tick, record.is_sampled, record.picture_type, record.thumbnail, values


@pytest.mark.parametrize("name", FORMS)
@settings(max_examples=3)
@given(random=st.randoms(use_true_random=True), at_keyframe=st.booleans())
def test_a_range_has_the_records_of_the_whole_after_its_lead_in(measured, name, random, at_keyframe):
    whole = measured(name)
    cut = random.choice([each for each in whole[1:-60] if each.picture_type == "I" or not at_keyframe])
    part = measured(name, cut.seconds)
    later = whole[-len(part) :][MEMORY_FRAMES:]
    assert len(later) > 30
    for own, theirs in zip(part[MEMORY_FRAMES:], later, strict=True):
        assert pixels_of(own) == pixels_of(theirs)
        assert own.values == theirs.values or not at_keyframe


def test_the_clip_holds_what_could_be_remembered(measured):
    whole = measured("ntsc.mp4")
    assert [record.index for record in whole if record.thumbnail] == [130, 160]
    assert max(record.values["cadence2.flicker"] for record in whole) > 0.3


@pytest.mark.parametrize("name", ["ntsc.mp4", "late_picture.mkv", "open_gops.ts", "intra.avi"])
def test_at_a_steady_rate_a_tick_is_the_number_of_its_frame(measured, name):
    for record in measured(name):
        assert record.tick == record.index
        assert ("patch2.frames" in record.values) == record.is_sampled == bool(frames_stood_for(record.index))


def test_where_time_stands_still_the_keyframes_are_sampled(source, tmp_path):
    clip = encode(source, tmp_path / "stuck.mkv", f"{X264} -bf 0 -bsf:v setts=ts=0")
    frames = frames_of(measure_whole(Request(clip), wanted_for(load_model("fusion@3").method)))
    assert {record.index for record in frames if "patch2.frames" in record.values} >= {0, 17, 34}


def test_a_long_dropout_is_told_from_a_cut_to_another_scene(tmp_path):
    def black_events(frames):
        frames[20:55] = 16
        return [event.slight for event in framegauge.score(write_y4m(tmp_path / "clip.y4m", frames), "fusion@3").events]

    assert black_events(moving_frames(75, 96, 160)) == [False]
    assert black_events(np.concatenate([moving_frames(40, 96, 160), 251 - moving_frames(35, 96, 160)])) == []


def test_the_three_ways_to_count_samples_agree():
    sampled = [number for number in range(400) if frames_stood_for(number)]
    for number in range(400):
        assert sampled[samples_until(number)] == last_sampled(number)


@pytest.mark.parametrize(
    ("stated", "exact"), [(23.98, 24000 / 1001), (59.94, 60000 / 1001), (25, 25), (1, 1), (12.5, 12.5), (0, 25)]
)
def test_a_stated_rate_is_made_exact(stated, exact):
    assert tick_rate(stated) == pytest.approx(exact, rel=1e-12)


def test_the_judge_follows_the_summaries_as_the_filter_would(measured):
    records, weights = measured("ntsc.mp4")[2:], load_weights("loss-2")
    chances = next(each for each in V3.faults.detectors if isinstance(each, LossChances))
    followers = [Follower(weights, member) for member in chances.members]
    for frame in chances.mark(MarkedFrame(copy.deepcopy(record)) for record in records):
        summaries = np.array([frame[name] for name in chances.features], np.float32).reshape(2, -1)
        expected = np.mean(list(map(Follower.follow, followers, summaries)), axis=0)
        own = [frame[f"loss3.{name}"] for name in ("chance", "lasted", "repaired", "extent")]
        assert own == pytest.approx(expected, abs=1e-4)
