"""The steps of the comparison of sound, against their definitions."""

import contextlib
import io
from types import SimpleNamespace

import numpy as np
import pytest
from clips import ffmpeg
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from framegauge.measure.sound.alignment import sliding_likeness
from framegauge.measure.sound.mixing import fit_mix
from framegauge.measure.sound.tracks import WAVE_RATE, HeardTrack, Series
from framegauge.media.containers.nut import nut_packets
from framegauge.media.speakers import speakers_of
from framegauge.media.track_samples import SAMPLE_RATE, Piece
from framegauge.records.tracks import TrackRecord

seeded = settings(max_examples=15, derandomize=True, deadline=None)
seeds = st.integers(0, 2**32 - 1)


def heard(samples, layout=""):
    """A track of these samples, which last whole seconds."""
    seconds = iter(np.split(samples.astype(np.float32), samples.shape[1] // SAMPLE_RATE, axis=1))
    reader = SimpleNamespace(channels=len(samples), read=lambda _: Piece(next(seconds), 0.0))
    track = HeardTrack(TrackRecord(index=1, kind="audio", channel_layout=layout), reader)
    track.hold(0, samples.shape[1] / SAMPLE_RATE)
    return track


@seeded
@given(seeds, st.integers(1, 6), st.integers(1, 6))
def test_the_gains_of_any_mix_are_found(seed, ours, theirs):
    random = np.random.default_rng(seed)
    channels, gains = random.normal(0, 0.1, (theirs, 2 * SAMPLE_RATE)), random.uniform(-1, 1, (ours, theirs))
    mix = fit_mix(heard(gains @ channels), heard(channels), 0, 2, 0)
    assert mix.coherence == approx(1, abs=0.001)
    assert mix.carried_power / mix.own_power == approx(gains**2, abs=0.001)


@seeded
@given(seeds, st.integers(1, 8))
def test_unrelated_channels_explain_nothing(seed, channels):
    ours, theirs = np.random.default_rng(seed).normal(0, 0.1, (2, channels, 2 * SAMPLE_RATE))
    assert fit_mix(heard(ours), heard(theirs), 0, 2, 0).coherence < 0.01


@seeded
@given(seeds)
def test_the_likeness_at_each_lag_is_the_correlation(seed):
    random = np.random.default_rng(seed)
    block, searched = random.random((5, 20), np.float32), random.random((5, 60), np.float32)

    def centred(bands):
        return (bands - bands.mean(axis=1, keepdims=True)).ravel()

    slow = [np.corrcoef(centred(block), centred(searched[:, lag : lag + 20]))[0, 1] for lag in range(41)]
    assert sliding_likeness(block, searched) == approx(slow, abs=0.001)


@seeded
@given(st.integers(0, 30), st.integers(-40, 40), st.integers(1, 40))
def test_a_series_gives_zeros_for_what_it_does_not_hold(dropped, start, count):
    series = Series(10)
    series.extend(np.arange(1, 21))
    series.drop_before(dropped / 10 + 1e-9)
    expected = [n + 1 if dropped <= n < 20 else 0 for n in range(start, start + count)]
    assert series.take(start / 10, count / 10).tolist() == expected


@pytest.mark.parametrize(("hertz", "lufs"), [(100, -4.8), (997, -3.01), (10000, 0.3)])
def test_a_full_scale_tone_has_the_loudness_of_the_standard(hertz, lufs):
    track = heard(np.sin(2 * np.pi * hertz * np.arange(2 * SAMPLE_RATE) / SAMPLE_RATE)[None])
    assert -0.691 + 10 * np.log10(track.weighted_power(1, 1)) == approx(lufs, abs=0.1)
    assert track.wave.take(1, 1).shape == (1, WAVE_RATE)


def test_packets_of_sound_keep_their_times_across_a_gap():
    sound = "sine=r=48000:d=2:samples_per_frame=960,asetpts='PTS+gte(T,1)*30/TB'"
    stream = io.BytesIO(ffmpeg("-f", "lavfi", "-i", sound, "-ac", 2, "-c:a", "pcm_f32le", "-f", "nut", "-"))

    def read(count):
        if len(data := bytearray(stream.read(count))) < count:
            raise EOFError
        return data

    packets = []
    with contextlib.suppress(EOFError):
        packets.extend(nut_packets(read))
    assert [each.seconds for each in packets] == approx([n / 50 + 30 * (n >= 50) for n in range(100)])
    assert {(each.channels, len(each.data)) for each in packets} == {(2, 960 * 8)}


@pytest.mark.parametrize(
    ("layout", "channels", "speakers"),
    [
        ("5.1(side)", 6, "FL FR FC LFE SL SR"),
        ("3 channels (FL+FR+BC)", 3, "FL FR BC"),
        ("2 channels", 2, " "),
        ("stereo", 3, "  "),
    ],
)
def test_speakers_are_named_only_where_the_layout_names_them_all(layout, channels, speakers):
    assert speakers_of(layout, channels) == tuple(speakers.split(" "))
