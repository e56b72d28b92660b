"""The audio tracks of a playlist that are not played."""

import json
import re

import pytest
from ladders import losses, routes_of, timeline_of, with_periods
from servers import hosting

import framegauge
from framegauge.cli.main import main
from framegauge.media.ladders.rungs import read_ladder
from framegauge.media.sources.reading import Reading

HLS, DASH = "languages/i.m3u8", "languages_dash/i.mpd"
THIRD_SEGMENTS = {HLS: ("en2.ts", "fr2.ts"), DASH: ("chunk-stream2-00003.m4s", "chunk-stream3-00003.m4s")}


@pytest.mark.parametrize("name", [HLS, DASH])
@pytest.mark.parametrize("model", ["fusion", "headers@1"])
def test_a_loss_in_a_second_language_is_a_gap_of_a_track_of_its_own(packages, name, model):
    playlist, (english, french) = packages / name, THIRD_SEGMENTS[name]
    playlist.with_name(french).write_bytes(b"")
    report = framegauge.score(playlist, model)
    assert not report.integrity.complete
    assert any(re.match(rf"[12]\.\d+ to [23]\.\d+ .* track fr.* {french} is empty", each) for each in report.warnings)
    assert framegauge.score(playlist, model, no_audio=True).integrity.complete
    if model == "fusion":
        playlist.with_name(english).unlink()
        gaps = [event for event in framegauge.score(playlist).events if event.kind == "gap"]
        assert [(round(gap.start_seconds), round(gap.end_seconds)) for gap in gaps] == [(2, 3)] * 2
        assert len({gap.track for gap in gaps if gap.HasField("track")}) == 2


@pytest.mark.parametrize(("name", "jobs"), [(HLS, 1), (DASH, 1), (HLS, 2)])
def test_every_rung_has_the_loss_and_each_process_fetches_the_track_once(packages, name, jobs, capsys):
    french = THIRD_SEGMENTS[name][1]
    (packages / name).with_name(french).unlink()
    with hosting(routes_of(packages)) as host:
        assert main(["gate", f"{host.url}/{name}", "--model", "pixels", "--json", "--jobs", str(jobs)]) == 1
    assert [row["report"]["integrity"]["complete"] for row in json.loads(capsys.readouterr().out)["files"]] == [
        False
    ] * 2
    assert sum(path.endswith(french) for path in host.asked) == jobs


def test_only_the_excerpt_counts_and_a_scan_notices_a_change(packages):
    (french := packages / "languages/fr2.ts").unlink()
    for start, duration, expected in ((None, 1.5, []), (3.2, None, []), (2.2, 0.5, [(2.2, 2.7)])):
        (other,) = timeline_of(packages / HLS, start=start, duration=duration).other_audio
        assert [loss[:2] for loss in losses(other)] == expected
    assert str(french) in read_ladder(str(packages / HLS), Reading())[0].rendition.files(Reading())


def test_a_list_that_is_gone_cut_off_or_short_is_told_of(packages):
    text = (french := packages / "languages/fr.m3u8").read_text()
    french.write_text(text.partition("fr1.ts")[0] + "fr1.ts\n#EXT-X-ENDLIST\n")
    warnings = framegauge.score(packages / HLS, "headers@1").warnings
    assert any(re.match(r"The playlist lists only 2\.0\d seconds of the audio track fr,", each) for each in warnings)
    french.write_text(re.sub("#EXT-X-(ENDLIST|PLAYLIST-TYPE.*)", "", text))
    assert timeline_of(packages / HLS).other_audio[0].was_cut_off
    french.unlink()
    assert losses(timeline_of(packages / HLS).other_audio[0]) == [(0, 4, "list fr.m3u8", "does not exist")]


@pytest.mark.parametrize("groups", [("a", "a"), ("a", "b")], ids=["one group", "two groups"])
def test_a_track_counts_beside_audio_in_the_variant_and_in_a_second_group(packages, groups):
    (master := packages / "master.m3u8").write_text(
        f'#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="{groups[0]}",NAME="en",DEFAULT=YES\n'
        f'#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="{groups[1]}",NAME="fr",URI="languages/fr.m3u8"\n'
        + "".join(f'#EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO="{group}"\nts/i.m3u8\n' for group in groups)
    )
    (packages / "languages/fr0.ts").unlink()
    (gap,) = [event for event in framegauge.score(master).events if event.kind == "gap"]
    assert (gap.track, gap.start_seconds) == (2, 0)


def test_a_language_runs_through_the_periods_that_have_it(packages):
    film, advert = (packages / DASH, 4), (packages / "advert_dash/i.mpd", 2)
    (packages / "languages_dash/chunk-stream3-00001.m4s").unlink()
    (other,) = timeline_of(with_periods(packages / "i.mpd", film, advert, film)).other_audio
    assert ([round(each.start) for each in other.missing], other.declared_gaps) == ([0, 6], [(4, 6)])


def test_a_live_playlist_says_that_its_other_tracks_were_not_checked(packages):
    for path in (packages / "languages").glob("*.m3u8"):
        path.write_text(re.sub("#EXT-X-(ENDLIST|PLAYLIST-TYPE.*)", "", path.read_text()))
    warnings = framegauge.score(packages / HLS, "headers@1", duration=1).warnings
    assert "The playlist is live, so its other audio tracks were not checked for missing segments." in warnings
