"""The audio's detectors on made-up levels. Most cases come in pairs, on either side of one limit."""

from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import blank, cut, label, move, records, still

from framegauge.behaviours.v2 import V2
from framegauge.behaviours.v3 import V3
from framegauge.judge.audio.finder import AudioFaultFinder
from framegauge.judge.audio.quiet_stretches import Ending, QuietStretches
from framegauge.judge.faults.frames import UnmeasuredFeatureError

RATE = 25
"""Levels, and frames, in a second."""
SILENCE, SLIGHT = ["silence"], ["slight silence"]
GAP, SLIGHT_GAP = ["track_gap"], ["slight track_gap"]


def tone(seconds, dbfs=-20.0):
    """Levels as pairs of decibels and errors."""
    return [(dbfs, 0)] * round(seconds * RATE)


def mute(seconds):
    return tone(seconds, -120.0)


def speech(seconds):
    """Syllables with the room between them. They begin and end in full flow."""
    return ((tone(0.2) + tone(0.2, -55)) * round(seconds * RATE))[: round(seconds * RATE) - 5] + tone(0.2)


def peaks(*decibels, each=1):
    return [(dbfs, 0) for dbfs in decibels for _ in range(each)]


def errors(count):
    return [(-20.0, count)]


FADE_IN, FADE_OUT = peaks(-60, -50, -40, -30, each=4), peaks(-30, -40, -50, -60, each=4)


def levels(sound, start=0.0):
    for n, (dbfs, count) in enumerate(sound):
        yield SimpleNamespace(start=start + n / RATE, end=start + (n + 1) / RATE, decibels=dbfs, errors=count)


def found(sound, picture=None, *, start=0.0, is_timed=True, last_errors=0, rules=V2.audio, **ending):
    """The events of a track that begins at `start`, under a picture that by default moves for as long as it."""
    finder, waiting = AudioFaultFinder(rules, is_timed=is_timed), list(levels(sound, start))[::-1]
    for record in records(picture or move(len(sound))):
        while waiting and waiting[-1].start <= record.seconds:
            finder.hear(waiting.pop())
        finder.see(record)
    while waiting:
        finder.hear(waiting.pop())
    finder.finish(last_errors, **{"is_joined": False, "last_seconds": 0, "sound_goes_on": False} | ending)
    assert finder.lacks_end == any(label(event) == "track_gap" and event.start_seconds for event in finder.ended)
    return list(finder.ended)


def labels(sound, picture=None, **options):
    return [label(event) for event in found(sound, picture, **options)]


def events(sound, picture=None, **options):
    ended = found(sound, picture, **options)
    return [(label(event), round(event.start_seconds, 2), round(event.end_seconds, 2)) for event in ended]


def hole(seconds=2):
    return tone(2) + mute(seconds) + tone(2)


def stretches(sound):
    quiet = QuietStretches(V2.audio.quiet)
    for level in levels(sound):
        quiet.add(level)
    return list(quiet.ended)


def stretch_after(sound, then=()):
    return stretches(sound + mute(1) + list(then) + tone(0.2))[-1]


def test_a_quiet_stretch_is_digital_silence_that_lasts():
    assert [len(stretches(tone(1) + tone(1, dbfs) + tone(1))) for dbfs in (-78, -82)] == [0, 1]
    assert [len(stretches(tone(1) + mute(seconds) + tone(1))) for seconds in (0.08, 0.16)] == [0, 1]


@pytest.mark.parametrize(
    ("sound", "ending"),
    [
        ([], Ending.NONE),
        (tone(3, -48), Ending.CUT),
        (tone(3, -52), Ending.FADE),
        (tone(3) + FADE_OUT, Ending.FADE),
        (speech(3) + peaks(-32, each=12), Ending.CUT),
        (speech(3) + peaks(-34, each=12), Ending.PAUSE),
        (tone(3) + peaks(-22.5, -25, each=4), Ending.CUT),
        (tone(3) + peaks(-23.5, -27, each=4), Ending.FADE),
        (speech(3) + peaks(-23.5, -27, each=4), Ending.PAUSE),
        (speech(3) + peaks(-24, -35, -35, each=4), Ending.PAUSE),
        (speech(3) + peaks(-26, -35, -35, each=4), Ending.FADE),
        (speech(3) + peaks(-24, -26, -26, -35, -35, each=2) + peaks(-35, each=4), Ending.FADE),
        (speech(3) + peaks(-26, each=3) + peaks(-35, each=8), Ending.PAUSE),
    ],
)
def test_a_sound_ends_with_a_cut_a_pause_or_a_fade(sound, ending):
    assert stretch_after(sound).ending is ending


def test_steady_sound_has_kept_near_its_usual_level_for_three_seconds():
    def is_steady(low, count=10, since=1.0):
        return stretch_after(tone(1) + peaks(low, each=count) + tone(since)).follows_steady_sound

    assert [is_steady(low) for low in (-40, -42)] == [True, False]
    assert [is_steady(-50, count) for count in (2, 4)] == [True, False]
    assert [is_steady(-50, since=since) for since in (2.4, 3)] == [False, True]


def test_the_usual_level_is_that_of_the_louder_parts():
    assert [stretch_after(tone(3, -30) + peaks(-20, each=count)).usual_dbfs for count in (6, 10)] == [-30, -20]


def test_a_codecs_ringing_after_a_cut_belongs_to_the_silence():
    assert [stretch_after(tone(2, loud) + tone(0.2, -70)).start_seconds for loud in (-38, -42)] == [2, 2.2]
    assert [stretch_after(tone(2) + tone(0.2, ringing)).start_seconds for ringing in (-64, -60)] == [2, 2.2]


def test_sound_resumes_at_once_if_it_is_in_full_flow_within_three_levels():
    assert [stretch_after(tone(1), peaks(-40, each=count)).resumes_at_once for count in (2, 3)] == [True, False]


@given(st.integers(10, 100), st.integers(21, 200), st.floats(-45, 0))
def test_a_hole_in_steady_sound_is_timed_to_the_level(start, length, dbfs):
    sound = peaks(dbfs, each=start) + mute(length / RATE) + tone(1, dbfs)
    assert events(sound) == [("silence", start / RATE, (start + length) / RATE)]


@given(st.lists(st.floats(-79, 0), min_size=1, max_size=80))
def test_sound_that_never_falls_silent_has_no_event(decibels):
    assert not events(peaks(*decibels))


def test_a_short_silence_is_a_fault_only_as_a_lone_hole_in_steady_sound():
    assert [labels(hole(seconds)) for seconds in (0.72, 0.88)] == [[], SILENCE]
    assert [labels(speech(2) + mute(seconds) + speech(2)) for seconds in (1.4, 1.6)] == [[], SILENCE]
    assert not labels(hole(1) + hole(1))
    assert labels(hole() + hole()) == SILENCE * 2


def test_a_longer_silence_is_more_severe():
    ended = found(hole(2)) + found(hole(6)) + found(mute(11) + tone(1))
    assert [event.severity for event in ended] == pytest.approx([0.5, 0.75, 0.1])


def test_silence_at_the_start_or_after_a_fade_is_slight_if_it_is_long():
    assert [labels(mute(seconds) + tone(1)) for seconds in (9, 11)] == [[], SLIGHT]
    assert [labels(tone(2) + FADE_OUT + mute(seconds)) for seconds in (9, 11)] == [[], SLIGHT]
    assert not labels(mute(11))


def test_speech_may_pause_unless_it_has_long_run_without_digital_silence():
    assert [labels(speech(seconds) + mute(2) + FADE_IN) for seconds in (9, 11)] == [[], SILENCE]
    assert [labels(speech(2) + mute(seconds) + FADE_IN) for seconds in (2.8, 3.2)] == [[], SLIGHT]


def test_a_track_that_pauses_nearby_falls_silent_by_design():
    assert [labels(hole(0.2) + tone(seconds) + hole()) for seconds in (110, 120)] == [[], SILENCE]
    assert [labels(hole() + tone(seconds) + hole(0.2)) for seconds in (10, 12)] == [[], SILENCE]


def test_silence_is_a_fault_only_under_a_picture_that_moves():
    assert [labels(hole(), move(50 + count) + still(100 - count)) for count in (20, 30)] == [[], SILENCE]
    assert [labels(hole(), move(150, motion)) for motion in (0.45, 0.55)] == [[], SILENCE]
    assert [labels(hole(), (move(1) + still(period - 1)) * (150 // period)) for period in (6, 15)] == [SILENCE, []]


def test_silence_that_begins_or_ends_with_a_shot_may_be_an_edit():
    def with_cuts(*frames, likeness=0.1):
        return labels(hole(), [cut(cadence2_likeness=likeness)[0] if n in frames else move(1)[0] for n in range(150)])

    assert [with_cuts(frame) for frame in (44, 46, 100)] == [SILENCE, [], []]
    assert [with_cuts(50, likeness=likeness) for likeness in (0.55, 0.65)] == [[], SILENCE]
    assert [with_cuts(50, 51, third) for third in (63, 67)] == [SILENCE, []]


def test_a_mute_ending_is_a_fault_if_it_is_long_or_much_of_the_video():
    assert [labels(tone(20) + mute(seconds)) for seconds in (4.5, 5.5)] == [SLIGHT, SILENCE]
    assert [labels(tone(seconds) + mute(2)) for seconds in (5, 4)] == [[], SILENCE]
    assert [labels(speech(2.2) + mute(seconds)) for seconds in (2, 2.4)] == [[], SILENCE]


def test_most_of_the_sound_is_missed_even_under_a_calm_picture():
    sound = tone(2) + mute(4)
    assert [labels(sound, move(150, motion)) for motion in (0.07, 0.09)] == [[], SILENCE]
    assert [labels(sound, move(count, 0.2) + still(150 - count)) for count in (120, 140)] == [[], SILENCE]
    assert [labels(tone(2), still(count)) for count in (180, 220)] == [[], SILENCE]


def test_a_still_end_card_may_be_mute():
    assert not labels(tone(4), move(100) + still(75))


def test_an_excerpt_that_stops_the_audio_early_has_no_silence():
    assert [labels(tone(2), move(150), sound_goes_on=goes_on) for goes_on in (True, False)] == [[], SILENCE]


def test_a_picture_that_stops_in_mid_motion_leaves_a_gap():
    assert events(tone(5), move(50)) == [("track_gap", 2, 5)]
    assert [labels(tone(2 + gap), move(50)) for gap in (0.8, 1)] == [[], GAP]
    assert [labels(tone(15 + gap), move(375)) for gap in (1.4, 1.6)] == [SLIGHT_GAP, GAP]
    assert [labels(tone(30 + gap), move(750)) for gap in (1.8, 2.2)] == [SLIGHT_GAP, GAP]
    assert labels(tone(2) + mute(3), move(50)) == SLIGHT_GAP
    assert not labels(tone(5), move(50), last_seconds=3) + labels(tone(5), move(1))


def test_a_picture_that_had_come_to_rest_or_gone_black_leaves_a_slight_gap():
    assert [labels(tone(3.5), still(50 - count) + move(count)) for count in (3, 4)] == [SLIGHT_GAP, GAP]
    assert [labels(tone(3.5), move(50 - count) + still(count)) for count in (3, 2)] == [SLIGHT_GAP, GAP]
    assert [labels(tone(5), still(50 - count) + move(count, 0.2)) for count in (8, 10)] == [SLIGHT_GAP, GAP]
    assert labels(tone(5), move(49) + blank(1)) == SLIGHT_GAP


def test_a_slideshow_may_hold_its_last_slide():
    assert [labels(tone(9), move(3, lasts=lasts) + move(count)) for lasts, count in ((11, 6), (12, 6), (12, 8))] == [
        GAP,
        [],
        SLIGHT_GAP,
    ]
    assert [labels(tone(9), move(count, lasts=12) + move(50)) for count in (1, 2)] == [GAP, SLIGHT_GAP]


def test_a_picture_that_starts_late_leaves_a_gap_unless_the_stream_was_joined():
    assert events(tone(4), move(50), start=-2) == [("track_gap", 0, 2)]
    assert labels(tone(4), move(50), start=-2, is_joined=True) == SLIGHT_GAP
    assert not labels(tone(2.8), move(50), start=-0.8)


def test_errors_and_loud_bursts_make_one_event_if_they_are_close():
    assert events(tone(1) + errors(1) + tone(0.8) + errors(3) + tone(1)) == [("audio_error", 1, 1.88)]
    assert [event.severity for event in found(tone(1) + errors(4) + tone(1.2) + errors(12) + tone(1))] == [0.5, 0.75]
    assert [labels(tone(1) + peaks(dbfs) + tone(1)) for dbfs in (13, 17)] == [[], ["audio_error"]]


def test_a_few_errors_at_an_end_come_from_where_the_stream_was_cut():
    assert [len(found(tone(0.08) + errors(count) + tone(2))) for count in (4, 5)] == [0, 1]
    assert len(found(tone(0.16) + errors(1) + tone(2))) == 1
    assert [events(tone(2), move(55), last_errors=count) for count in (4, 5)] == [[], [("audio_error", 2, 2.2)]]


def test_a_silence_that_errors_explain_is_not_reported_twice():
    def with_errors_after(seconds):
        return labels(tone(2) + mute(seconds) + [(-120.0, 1)] + mute(2) + tone(2))

    assert [with_errors_after(seconds) for seconds in (0.8, 1.2)] == [["audio_error"], ["audio_error", "silence"]]


def test_with_another_clock_only_errors_are_found():
    assert labels(hole() + errors(1) + tone(3), move(150), is_timed=False) == ["audio_error"]


@pytest.mark.parametrize("feature", V2.audio.features)
def test_a_feature_that_was_not_measured_is_an_error(feature):
    finder, (first, second) = AudioFaultFinder(V2.audio), records(move(2))
    finder.see(first)
    del second.values[feature]
    with pytest.raises(UnmeasuredFeatureError, match=feature):
        finder.see(second)


def test_five_seconds_of_lost_sound_are_a_fault_though_version_2_excuses_them():
    at_cuts = move(50) + cut() + move(124) + cut() + move(49)
    for sound, picture in (
        (hole(5), at_cuts),
        (hole(5), still(225)),
        (hole(0.2) + hole(5), None),
        (speech(2) + mute(5) + FADE_IN, None),
        (tone(3) + peaks(-23.5, -27, each=4) + mute(5) + tone(1), None),
    ):
        assert "silence" not in labels(sound, picture)
        assert labels(sound, picture, rules=V3.audio) == SILENCE


def test_version_3_leaves_alone_the_silence_that_is_meant():
    pausing = (speech(2) + mute(3)) * 2 + speech(2) + mute(5) + speech(2)
    for sound, picture in (
        (pausing, None),
        (speech(2) + mute(5) + speech(2), still(225)),
        (tone(2) + FADE_OUT + peaks(-70, each=4) + mute(5) + tone(2), None),
        (mute(5) + tone(2), None),
        ((tone(0.4) + mute(0.6)) * 3 + mute(4) + tone(0.4), None),
        (hole(2), move(50) + cut() + move(49) + cut() + move(49)),
    ):
        assert "silence" not in labels(sound, picture, rules=V3.audio)


def test_in_version_3_neither_one_cut_nor_a_still_picture_excuses_a_hole_in_steady_sound():
    for picture in (move(50) + cut() + move(99), still(150)):
        assert (labels(hole(2), picture), labels(hole(2), picture, rules=V3.audio)) == ([], SILENCE)


def test_in_version_3_silence_after_a_beep_is_no_loss():
    found = [
        labels(tone(seconds) + mute(5) + tone(0.4) + mute(0.6) + tone(1), rules=V3.audio) for seconds in (0.5, 0.7)
    ]
    assert found == [SLIGHT, SILENCE]
