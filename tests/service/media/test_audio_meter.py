from framegauge.media import audio_meter
from framegauge.media.audio_meter import AudioMeter
from framegauge.media.ffmpeg.decode_errors import DecodeErrors
from framegauge.media.ffmpeg.description import AudioStream

TRACK = AudioStream(1, "aac", 2, 1000)
UNSIGNED = b"[unknown @ 0x0] [error] invalid band type\n"


def test_levels_that_nobody_takes_stay_bounded_and_their_times_never_go_back(monkeypatch):
    monkeypatch.setattr(audio_meter, "MOST_WAITING_LEVELS", 10)
    meter = AudioMeter(TRACK)
    for number in range(100):
        meter.read(b"frame:%d pts:%d pts_time:0" % (number, number % 50 * 40))
        meter.read(b"lavfi.astats.Overall.Peak_level=-inf")
    levels = meter.take()
    assert (len(levels), levels[0].start, round(levels[-1].end, 6), levels[-1].decibels) == (10, 0, 4, -120)


def test_an_error_without_a_source_is_the_pictures_unless_one_of_the_audio_is_near():
    meter = AudioMeter(TRACK)
    errors = DecodeErrors(0, meter)
    errors.read(UNSIGNED, 5)
    errors.read(b"[aac @ 0x1] [error] Reserved bit set.\n", 6)
    errors.read(UNSIGNED, 7)
    errors.read(UNSIGNED, 30)
    errors.settle(40)
    assert (errors.take(29), errors.take(30), meter.errors) == (0, 1, 1)
