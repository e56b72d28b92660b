"""What a report says of a playlist that lacks segments, and of one that only seems to."""

import pytest
from ladders import routes_of, spliced, with_periods
from servers import hosting

import framegauge


def gaps(report):
    return [
        (round(event.start_seconds, 1), round(event.end_seconds, 1), event.HasField("track"))
        for event in report.events
        if event.kind == "gap"
    ]


def account(report):
    integrity = report.integrity
    return integrity.complete, round(integrity.expected_seconds, 1), round(integrity.missing_seconds, 1)


@pytest.mark.parametrize(
    ("playlist", "lost", "expected", "gop_starts"),
    [
        ("ts/i.m3u8", "i[01].ts", [(0, 2, False)], [2, 3]),
        ("ts/i.m3u8", "i[02].ts", [(0, 1, False), (2, 3, False)], [1, 3]),
        ("mp4/i.m3u8", "i[23].m4s", [(2, 4, False)], [0, 1]),
        ("group/master.m3u8", "v1.ts", [(1, 2, False)], [0, 2, 3]),
        ("group/master.m3u8", "a1.ts", [(1, 2, True)], [0, 1, 2, 3]),
        ("group/master.m3u8", "[av]2.ts", [(2, 3, False)], [0, 1, 3]),
        ("dash/i.mpd", "chunk-stream0-00001.m4s", [(0, 1, False)], [1, 2, 3]),
    ],
)
@pytest.mark.parametrize("model", ["fusion", "headers"])
def test_lost_segments_are_gaps_and_later_times_are_a_players(packages, playlist, lost, expected, gop_starts, model):
    for segment in (packages / playlist).parent.glob(lost):
        segment.write_bytes(b"")
    report = framegauge.score(packages / playlist, model)
    assert gaps(report) == expected
    assert [gop.start_seconds for gop in report.gops] == pytest.approx(gop_starts, abs=0.05)
    assert account(report) == (False, 4, sum(end - start for start, end, _ in expected))
    assert not {"freeze", "silence"} & {event.kind for event in report.events}


def test_a_gap_counts_from_the_start_of_an_excerpt(packages):
    (packages / "ts/i2.ts").unlink()
    with hosting(routes_of(packages / "ts")) as host:
        report = framegauge.score(f"{host.url}/i.m3u8", "headers", start=1)
        assert (gaps(report), account(report)) == ([(1, 2, False)], (False, 3, 1))
        report = framegauge.score(f"{host.url}/i.m3u8", "headers", start=2.4)
        assert (gaps(report), report.gops[0].start_seconds) == ([(0, 0.6, False)], pytest.approx(0.6, abs=0.05))
        assert account(framegauge.score(f"{host.url}/i.m3u8", "headers", duration=1.5)) == (True, 1.5, 0)


def test_a_declared_gap_is_only_noted(packages):
    playlist = packages / "ts/i.m3u8"
    playlist.write_text(playlist.read_text().replace("i1.ts\n", "i1.ts\n#EXT-X-GAP\n"))
    (packages / "ts/i2.ts").unlink()
    report = framegauge.score(playlist)
    assert (account(report), list(report.events)) == ((True, 4, 0), [])
    assert "The playlist says that the picture has no media from 0:02.00 to 0:03.00." in report.warnings


def test_splices_and_periods_leave_no_gap(packages):
    film, advert = packages / "ts/i.m3u8", packages / "advert_ts/i.m3u8"
    manifest = with_periods(packages / "i.mpd", (packages / "dash/i.mpd", 4), (packages / "advert_dash/i.mpd", 2))
    for playlist in (spliced(packages / "i.m3u8", film, advert), manifest):
        report = framegauge.score(playlist, "headers")
        assert (account(report), gaps(report)) == ((True, 6, 0), [])
