"""Which segments arrived whole. Nothing here is decoded."""

import functools
import gc
import re
import tracemalloc
from collections import Counter

import pytest
from clips import encode
from hypothesis import given, settings
from hypothesis import strategies as st
from ladders import losses, package, routes_of, spliced, timeline_of, with_periods
from servers import hosting

from framegauge import InputError
from framegauge.errors import InputLimitError
from framegauge.media.ladders.timeline import Keyframe
from framegauge.scan.listing import Listing

SEGMENTS = {
    "ts/i.m3u8": "i{}.ts",
    "mp4/i.m3u8": "i{}.m4s",
    "aes/i.m3u8": "i{}.ts",
    "group/master.m3u8": "v{}.ts",
    "dash/i.mpd": "chunk-stream0-0000{1}.m4s",
    "chunks/i.mpd": "chunk-stream0-0000{1}.m4s",
    "numbers/i.mpd": "chunk-stream0-0000{1}.m4s",
    "webm/i.mpd": "chunk-stream0-0000{1}.webm",
}
TRACKS = [
    *((name, pattern, 0) for name, pattern in SEGMENTS.items()),
    *((f"{folder}/i.mpd", "chunk-stream1-0000{1}.m4s", 1) for folder in ("dash", "chunks", "numbers")),
    ("languages/i.m3u8", "en{}.ts", 1),
    ("languages/i.m3u8", "fr{}.ts", 2),
    ("languages_mp4/i.m3u8", "en{}.m4s", 1),
    ("languages_mp4/i.m3u8", "fr{}.m4s", 2),
    ("languages_dash/i.mpd", "chunk-stream3-0000{1}.m4s", 2),
]
"""A playlist, the names of a track's segments, and the track's place in its timeline."""


def rewrite(path, old, new):
    text = path.read_text()
    assert re.search(old, text)
    path.write_text(re.sub(old, new, text))
    return path


@pytest.mark.parametrize("name", [*SEGMENTS, "ranges/i.m3u8", "single/i.mpd"])
def test_a_whole_package_lacks_nothing_and_no_file_is_fetched_twice(originals, name):
    with hosting(routes_of(originals)) as host:
        for timeline in (timeline_of(originals / name), timeline_of(f"{host.url}/{name}")):
            for track in timeline.finish():
                assert (track.missing, track.declared_gaps, track.splices, track.was_cut_off) == ([], [], [], False)
                assert track.expected_seconds == pytest.approx(4, abs=0.05)
            table = timeline.picture.segments
            assert (list(table.starts), list(table.keyframes)) == (pytest.approx([0, 1, 2, 3]), [Keyframe.YES] * 4)
    assert len(host.asked) == len(set(host.asked))


@functools.cache
def stated_segments(playlist, place):
    return timeline_of(playlist).finish()[place].segments


@settings(max_examples=150)
@given(st.sampled_from(TRACKS), st.data())
def test_any_segment_that_is_removed_emptied_or_cut_is_found(originals, track, data):
    playlist, pattern, place = originals / track[0], track[1], track[2]
    stated = stated_segments(playlist, place)
    number = data.draw(st.integers(0, len(stated.starts) - 1))
    segment = playlist.with_name(pattern.format(number, number + 1))
    whole = segment.read_bytes()
    # Cuts between packets and between fragments leave no broken structure, so they are drawn more often.
    borders = [found.start() - 4 for found in re.finditer(b"moof", whole)] or range(0, len(whole) * 3 // 4, 188)
    kept = data.draw(st.none() | st.just(0) | st.integers(0, len(whole) - 1) | st.sampled_from(borders))
    try:
        segment.unlink() if kept is None else segment.write_bytes(whole[:kept])
        tracks = timeline_of(playlist).finish()
    finally:
        segment.write_bytes(whole)
    (missing,) = tracks.pop(place).missing
    assert (missing.segment, [each.missing for each in tracks if each.missing]) == (segment.name, [])
    start, seconds = stated.starts[number], stated.seconds[number]
    assert start <= missing.start < missing.end == pytest.approx(start + seconds)


@pytest.mark.parametrize("options", ["", "-an"])
@pytest.mark.parametrize("number", [0, 1, 3])
def test_a_segment_cut_to_one_frame_is_found_though_the_counters_go_on(originals, tmp_path, options, number):
    playlist = package(originals / "clip.mp4", tmp_path / "i.m3u8", options)
    counts = Counter()
    for place in range(4):
        content = (path := tmp_path / f"i{place}.ts").read_bytes()
        packets = [bytearray(content[at : at + 188]) for at in range(0, len(content), 188)]
        if place == number:
            packets = packets[: [row for row, packet in enumerate(packets) if packet[1:3] == b"\x41\x00"][1]]
        for packet in packets:
            counts[pid := int.from_bytes(packet[1:3]) & 0x1FFF] += 1
            packet[3] = packet[3] & 0xF0 | counts[pid] % 16
        path.write_bytes(b"".join(packets))
    assert losses(timeline_of(playlist).picture) == [(number, number + 1, f"i{number}.ts", "is cut short")]


@pytest.mark.parametrize("options", ["-bf 0", "-bf 2", "-bf 2 -an"])
def test_a_frame_that_is_held_for_a_whole_segment_is_no_cut(originals, tmp_path, options):
    held = f"-vf select=not(between(t\\,1.02\\,1.99)) -fps_mode vfr -force_key_frames expr:gte(t,n_forced) {options}"
    clip = encode(originals / "clip.mp4", tmp_path / "held.mp4", held)
    for name, form in (("ts/i.m3u8", ""), ("mp4/i.m3u8", "-hls_segment_type fmp4"), ("dash/i.mpd", "")):
        assert timeline_of(package(clip, tmp_path / name, form)).picture.missing == []


def test_a_last_segment_without_a_stated_length_is_held_to_its_period(originals, tmp_path):
    options = "-an -seg_duration 2 -use_timeline 0 -streaming 1 -frag_type duration -frag_duration 0.2"
    manifest = package(originals / "clip.mp4", tmp_path / "i.mpd", options)
    content = (last := tmp_path / "chunk-stream0-00002.m4s").read_bytes()
    last.write_bytes(content[: [found.start() - 4 for found in re.finditer(b"moof", content)][5]])
    assert losses(timeline_of(manifest).picture) == [(3, 4, last.name, "is cut short")]


def test_lost_segments_in_a_row_are_one_stretch_on_disk_and_on_the_web(packages):
    for name in ("i0.ts", "i1.ts"):
        (packages / "ts" / name).unlink()
    (packages / "ts/i3.ts").write_bytes(b"")
    rewrite(packages / "ts/i.m3u8", r"\.ts", ".ts?token=secret")
    with hosting(routes_of(packages / "ts")) as host:
        for timeline in (timeline_of(packages / "ts/i.m3u8"), timeline_of(f"{host.url}/i.m3u8")):
            assert losses(timeline.picture) == [(0, 2, "i0.ts", "does not exist"), (3, 4, "i3.ts", "is empty")]
            assert (timeline.first_picture_seconds, timeline.picture.missing[0].segment_count) == (2, 2)


def test_ranges_past_the_end_of_their_file_are_missing(packages):
    offset = int(re.findall(r"@(\d+)", (packages / "ranges/i.m3u8").read_text())[2])
    with (packages / "ranges/i.ts").open("r+b") as file:
        file.truncate(offset)
    with hosting(routes_of(packages / "ranges")) as host:
        for source in (packages / "ranges/i.m3u8", f"{host.url}/i.m3u8"):
            assert losses(timeline_of(source).picture) == [(2, 4, "i.ts", "lies past the end of its file")]


def test_only_what_lies_in_the_excerpt_counts_or_is_fetched(packages):
    (packages / "dash/chunk-stream0-00003.m4s").unlink()
    with hosting(routes_of(packages / "dash")) as host:
        assert timeline_of(f"{host.url}/i.mpd", duration=2).picture.missing == []
        assert not any("stream0-00003" in path for path in host.asked)
    picture = timeline_of(packages / "dash/i.mpd", start=1.5, duration=1).picture
    assert (picture.expected_seconds, [loss[:2] for loss in losses(picture)]) == (1, [(2, 2.5)])


def test_declared_gaps_and_splices_are_no_loss(packages):
    playlist = spliced(packages / "i.m3u8", packages / "ts/i.m3u8", packages / "advert_ts/i.m3u8")
    (packages / "ts/i1.ts").unlink()
    picture = timeline_of(rewrite(playlist, "(?m)^ts/i1", "#EXT-X-GAP\nts/i1")).picture
    assert (picture.missing, picture.declared_gaps, picture.splices, picture.expected_seconds) == ([], [(1, 2)], [4], 6)
    manifest = with_periods(packages / "i.mpd", (packages / "dash/i.mpd", 3), (packages / "advert_dash/i.mpd", 2))
    assert [(track.missing, track.splices) for track in timeline_of(manifest).finish()] == [([], [3])] * 2


@pytest.mark.parametrize("options", ["", "-hls_flags round_durations", "-output_ts_offset 95440"])
def test_a_held_frame_a_rounded_length_and_a_clock_that_wraps_are_no_cut(originals, tmp_path, options):
    held = "-vf select=not(between(t\\,1.3\\,1.99)) -fps_mode vfr -force_key_frames expr:gte(t,n_forced) -t 3.6"
    playlist = package(encode(originals / "clip.mp4", tmp_path / "held.mp4", held), tmp_path / "i.m3u8", options)
    assert timeline_of(playlist).picture.missing == []


def test_a_last_segment_may_be_as_long_as_its_audio(originals, tmp_path):
    clip = encode(originals / "clip.mp4", tmp_path / "short.mp4", "-vf trim=end=3.3 -g 25 -c:a copy")
    playlist = rewrite(package(clip, tmp_path / "i.m3u8"), r"#EXTINF:0\.3\d+", "#EXTINF:1.0")
    assert timeline_of(playlist).picture.missing == []
    assert losses(timeline_of(rewrite(playlist, "#EXTINF:1.0,", "#EXTINF:2.0,")).picture)[0][2:] == (
        "i3.ts",
        "is cut short",
    )


def test_what_the_ladder_rule_needs_is_as_stated_and_as_fetched(originals, tmp_path):
    master = originals / "group/master.m3u8"
    timeline, stated = timeline_of(master), int(re.search(r":BANDWIDTH=(\d+)", master.read_text())[1])
    assert (timeline.peak.bits_per_second, timeline.peak.includes_audio) == (stated, True)
    assert (timeline.picture.target_seconds, timeline.picture.promises_keyframes) == (1, False)
    for track, letter in ((timeline.picture, "v"), (timeline.audio, "a")):
        assert list(track.segments.sizes) == [
            path.stat().st_size for path in sorted(master.parent.glob(f"{letter}*.ts"))
        ]
    timeline = timeline_of(originals / "dash/i.mpd")
    assert (timeline.peak.includes_audio, timeline.peak.buffer_seconds) == (False, 2)
    assert timeline.picture.promises_keyframes
    for form in ("mpegts", "fmp4"):
        options = f"-hls_time 0.5 -hls_flags split_by_time -hls_segment_type {form}"
        picture = timeline_of(package(originals / "clip.mp4", tmp_path / form / "i.m3u8", options)).picture
        assert (list(picture.segments.keyframes[:2]), picture.missing) == ([Keyframe.YES, Keyframe.NO], [])


def test_a_playlist_without_a_readable_segment_names_the_cause(packages):
    (packages / "secret.key").unlink()
    (packages / "mp4/init.mp4").unlink()
    with pytest.raises(InputError, match="is encrypted, and its key can't be read"):
        timeline_of(packages / "aes/i.m3u8")
    with pytest.raises(InputError, match=r"i0\.m4s lacks its header: init\.mp4 does not exist"):
        timeline_of(packages / "mp4/i.m3u8")


def test_audio_whose_playlist_is_gone_is_missing_throughout(packages):
    (packages / "group/a.m3u8").unlink()
    assert losses(timeline_of(packages / "group/master.m3u8").audio) == [(0, 4, "list a.m3u8", "does not exist")]


@pytest.mark.parametrize("name", ["i.m3u8", "i.mpd"])
def test_a_playlist_past_the_limit_is_refused_unread(tmp_path, name):
    with (tmp_path / name).open("wb") as file:
        file.write((b"#EXTM3U" if name == "i.m3u8" else b"<MPD>").ljust(5000))
        file.truncate(68_000_000)
    with pytest.raises(InputLimitError, match="past the limit of 67 MB"):
        timeline_of(tmp_path / name)


def test_a_playlist_of_33_mb_is_refused_only_if_it_lists_too_many_segments(packages):
    text = (playlist := packages / "ts/i.m3u8").read_text()
    playlist.write_text(text + f"#{'x' * 999_998}\n" * 33)
    assert timeline_of(playlist).picture.expected_seconds == 4
    playlist.write_text(text + "#EXTINF:1,\ni0.ts\n" * 2_000_000)
    with pytest.raises(InputLimitError, match="past the limit of 32 MB for a playlist of over 200,000 segments"):
        timeline_of(playlist)
    # A scan gives it a row for that error, and goes on.
    assert str(playlist) in [job.path for job in Listing([str(playlist.parent)])]


@pytest.mark.parametrize(
    ("name", "text", "entry"),
    [
        ("i.m3u8", "#EXTM3U\n#EXTINF:1.0,\ni0.ts\n{}#EXT-X-ENDLIST\n", "#EXTINF:1.0,\ngone.ts\n"),
        (
            "i.mpd",
            '<MPD><Period><AdaptationSet contentType="video"><Representation><SegmentList duration="1">'
            '<SegmentURL media="i0.ts"/>{}</SegmentList></Representation></AdaptationSet></Period></MPD>',
            '<SegmentURL media="gone.ts"/>',
        ),
    ],
    ids=["hls", "dash"],
)
def test_a_long_playlist_takes_little_more_memory_than_its_text(packages, name, text, entry):
    playlist = packages / "ts" / name

    def peak_bytes(count):
        playlist.write_text(text.format(entry * count))
        gc.collect()
        tracemalloc.start()
        try:
            assert timeline_of(playlist).picture.missing[0].segment_count == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak_bytes(1)
    # Python keeps up to 2,000 freed tuples of each length, so both lists are at least that long.
    assert peak_bytes(4000) - peak_bytes(2000) < 2000 * 150


@settings(max_examples=60)
@given(st.sampled_from(["ranges/i.m3u8", "aes/i.m3u8", "dash/i.mpd", "single/i.mpd", "numbers/i.mpd"]), st.data())
def test_any_edit_of_a_playlist_is_read_or_refused_in_plain_words(originals, name, data):
    text = (originals / name).read_text()
    start = data.draw(st.sampled_from([found.start() for found in re.finditer(r"\d+|\n", text)]))
    text = text[:start] + data.draw(st.text('0199-.@e"\n\0', max_size=3)) + text[start + data.draw(st.integers(0, 6)) :]
    (edited := (originals / name).with_stem("edited")).write_text(text)
    try:
        tracks = timeline_of(edited, stall_seconds=0.1, duration=10).finish()
    except InputError as error:
        assert str(edited) in str(error)
    else:
        assert all(0 <= each.start <= each.end <= 10 for track in tracks for each in track.missing)
    finally:
        edited.unlink()


@settings(max_examples=60)
@given(st.sampled_from(sorted(SEGMENTS.items())), st.data())
def test_damage_to_a_segment_is_never_blamed_on_those_far_from_it(originals, form, data):
    segment = (originals / form[0]).with_name(form[1].format(1, 2))
    damaged = bytearray(whole := segment.read_bytes())
    for place in data.draw(st.lists(st.integers(0, 800), min_size=1, max_size=12)):
        damaged[place] = data.draw(st.sampled_from([0, 1, 0x47, 0x80, 0xFF]))
    try:
        segment.write_bytes(damaged)
        missing = timeline_of(originals / form[0]).picture.missing
    finally:
        segment.write_bytes(whole)
    assert all(each.end <= 2.001 for each in missing)
