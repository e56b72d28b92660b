"""Measuring holes, clicks and clipping in each tenth of a second of a block that has been aligned."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from framegauge.measure.sound.mixing import mixed_like
from framegauge.measure.sound.tracks import STEP_RATE, TICK_RATE, WAVE_RATE, HeardTrack, mean_squares
from framegauge.records.sound import SILENCE, STEP_SECONDS, Floats, Steps

STEP_TICKS = TICK_RATE // STEP_RATE
HOLE_TICKS = 4
"""A hole is looked for in 10 ms at a time. A shorter stretch could lie between the crests of a low note."""
REACH_TICKS = 12
"""The reference's own holes and clicks count within 30 ms, since a codec spreads them and the lag may be off."""
CLICK_TICKS = 3
"""A click's own ringing is this near to it."""
HOLE_FLOOR, CLICK_FLOOR = 10**-4.5, 10**-3.5
"""As shares of a block's usual power: a hole is no deeper than this, and a fainter edge is no click."""


def measure_steps(video: HeardTrack, reference: HeardTrack, start_seconds: float, seconds: float, lag: float) -> Steps:
    """Compare a block with the stretch of the reference that is `lag` seconds later."""
    # Each series has one more step at either end, until the last moment.
    our_stretch = start_seconds - STEP_SECONDS, seconds + 2 * STEP_SECONDS
    their_stretch = our_stretch[0] + lag, our_stretch[1]
    our_wave, their_wave = video.wave.take(*our_stretch)[video.is_main], reference.wave.take(*their_stretch)
    ours, theirs = _tick_power(our_wave), _tick_power(their_wave[reference.is_main])
    # A downmix has holes of its own where channels cancel, and the fitted mix has them too.
    waves = our_wave, their_wave[reference.is_main], mixed_like(our_wave, their_wave)
    # An equaliser makes a hole of what was only bass. A true hole shows in the differences between samples as well.
    differences = [np.diff(wave, prepend=wave[:, :1]) for wave in waves]
    holes = _by_step(np.minimum(_hole_decibels(*waves), _hole_decibels(*differences)))
    deepest = holes.max(axis=1)
    clicks = _click_decibels(ours, theirs, video.edges.take(*our_stretch), reference.edges.take(*their_stretch))
    their_steps = theirs.reshape(-1, STEP_TICKS).mean(axis=1)
    return Steps(
        power=_by_step(ours).mean(axis=1),
        reference_power=their_steps[1:-1],
        least_reference_power=sliding_window_view(their_steps, 3).min(axis=1),
        hole_decibels=deepest,
        hole_seconds=((holes > deepest[:, None] / 2).sum(axis=1) / TICK_RATE).astype(np.float32),
        click_decibels=_by_step(clicks).max(axis=1),
        full_scale_share=video.full_scale_share.take(start_seconds, seconds).copy(),
        reference_flat_share=sliding_window_view(reference.flat_share.take(*their_stretch), 3).max(axis=1),
    )


def _hole_decibels(our_wave: Floats, *their_waves: Floats) -> Floats:
    ours = _tick_power(our_wave)
    expected = np.minimum(*(_scaled_to(ours, _tick_power(wave)) for wave in their_waves))
    heard = _around(ours, HOLE_TICKS // 2)[:, :HOLE_TICKS].mean(axis=1)
    meant = _around(_around(expected, HOLE_TICKS // 2)[:, :HOLE_TICKS].mean(axis=1), REACH_TICKS).min(axis=1)
    return _decibels(meant) - _decibels(np.maximum(heard, HOLE_FLOOR * _usual(ours)))


def _click_decibels(ours: Floats, theirs: Floats, our_edges: Floats, their_edges: Floats) -> Floats:
    # A compressor raises the quiet parts, so the gain nearby counts if it is the higher.
    steps = [np.median(each.reshape(-1, STEP_TICKS), axis=1) + SILENCE for each in (ours, theirs)]
    gain = np.maximum(_around(steps[0] / steps[1], 1).min(axis=1), _usual(ours) / _usual(theirs)).repeat(STEP_TICKS)
    nearby = _around(our_edges, REACH_TICKS)
    before, after = nearby[:, : REACH_TICKS - CLICK_TICKS], nearby[:, REACH_TICKS + CLICK_TICKS + 1 :]
    usual_edges = np.maximum(np.maximum(before.mean(axis=1), after.mean(axis=1)), CLICK_FLOOR * _usual(ours))
    return _decibels(our_edges) - _decibels(
        np.maximum(gain * _around(their_edges, REACH_TICKS).max(axis=1), usual_edges)
    )


def _tick_power(wave: Floats) -> Floats:
    power: Floats = mean_squares(wave, WAVE_RATE // TICK_RATE).sum(axis=0)
    return power


def _usual(power: Floats) -> float:
    return float(power.mean()) + SILENCE


def _scaled_to(ours: Floats, theirs: Floats) -> Floats:
    return theirs * np.float32(_usual(ours) / _usual(theirs))


def _around(values: Floats, reach: int) -> Floats:
    """A row for each value, with those that are within reach of it."""
    return sliding_window_view(np.pad(values, reach, mode="edge"), 2 * reach + 1)


def _by_step(ticks: Floats) -> Floats:
    """A row for each of the block's own steps."""
    return ticks.reshape(-1, STEP_TICKS)[1:-1]


def _decibels(power: Floats) -> Floats:
    decibels: Floats = 10 * np.log10(power + SILENCE, dtype=np.float32)
    return decibels
