"""The rule `ladder`, on packages that FFmpeg writes."""

import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
from clips import ffmpeg
from ladders import with_periods

from framegauge.cli.main import main
from framegauge.scan.task import score_file

HONEST = "-g 24 -r:v:2 12 -g:v:2 12"
"""The last of the three renditions has half the frame rate."""
OTHER_GOP = "-g 24 -g:v:1 30"


def write(path, options):
    """Three renditions of 5.2 seconds, with an audio group, in segments of a second."""
    path.parent.mkdir()
    sources = "-f lavfi -i testsrc2=96x64:r=24:d=5.2 -f lavfi -i anoisesrc=d=5.2:seed=1 -map 0 -map 0 -map 0 -map 1"
    coding = "-threads 1 -c:v libx264 -preset ultrafast -sc_threshold 0 -b:a 32k"
    if path.suffix == ".mpd":
        package = ["-seg_duration", 1, *options.split(), path]
    else:
        package = ["-hls_time", 1, "-hls_playlist_type", "vod", "-master_pl_name", path.name, *options.split()]
        package += ["-var_stream_map", "v:0,agroup:a v:1,agroup:a v:2,agroup:a a:0,agroup:a", path.parent / "%v.m3u8"]
    ffmpeg(*sources.split(), *coding.split(), *package)


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ladders")
    for name, options in {
        "hls/i.m3u8": HONEST,
        "dash/i.mpd": HONEST,
        "gop_hls/i.m3u8": OTHER_GOP,
        "gop_dash/i.mpd": OTHER_GOP,
        "gop_template/i.mpd": "-g 24 -g:v:1 26 -use_timeline 0",
        "gop_by_time/i.m3u8": f"{OTHER_GOP} -hls_flags split_by_time",
    }.items():
        write(folder / name, options)
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(packages, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(packages, tmp_path / "copy"))
    monkeypatch.delenv("GITHUB_STEP_SUMMARY", raising=False)


@pytest.fixture
def gate(capsys):
    """Returns the status and the entry of each rendition."""

    def run(line, model="headers"):
        status = main(["gate", "--json", "--model", model, *line.split()])
        return status, json.loads(capsys.readouterr().out or "{}").get("files", [])

    return run


def kinds(rows):
    return [[failure["kind"] or failure["rule"] for failure in row["verdict"]["failures"]] for row in rows]


def edit(path, pattern, replacement, count=1):
    text, made = re.subn(pattern, replacement, Path(path).read_text(), count=count, flags=re.S)
    assert made
    Path(path).write_text(text)


def drop_last_segments(playlist="hls/0.m3u8"):
    edit(playlist, r"(#EXTINF:[^#]*){3}(?=#EXT-X-ENDLIST)", "")


def scale_first_bandwidth(playlist, factor):
    edit(playlist, r'(:BANDWIDTH=|bandwidth=")(\d+)', lambda found: f"{found[1]}{int(int(found[2]) * factor)}")


@pytest.mark.parametrize("playlist", ["hls/i.m3u8", "dash/i.mpd"])
@pytest.mark.parametrize("flags", ["", "--start 1.5 --duration 2", "--no-audio"])
def test_headers_judges_every_rendition_and_an_honest_ladder_passes(gate, playlist, flags):
    status, rows = gate(f"{playlist} {flags}")
    assert (status, kinds(rows)) == (0, [[], [], []])
    assert not any(re.search("not (checked|compared)", note) for row in rows for note in row.get("notes", ()))


def test_a_short_rung_is_named_in_every_output(gate):
    drop_last_segments()
    status, rows = gate("hls/i.m3u8 --junit junit.xml --html page.html")
    assert (status, kinds(rows)) == (1, [["length"], [], []])
    (failure,) = rows[0]["verdict"]["failures"]
    assert (failure["rule"], failure["value"], failure["limit"]) == ("ladder", 3, pytest.approx(5.2, abs=0.15))
    words = "the rendition 0.m3u8 ends after 3 s, with segment 3 (02.ts), but"
    assert words in failure["message"]
    assert [(each.get("type"), words in each.text) for each in ElementTree.parse("junit.xml").iter("failure")] == [
        ("ladder", True)
    ]
    assert words in Path("page.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("playlist", "words"),
    [
        ("gop_hls/i.m3u8", "ends segment 1 (10.ts) at 1.25 s, but 0.m3u8 ends that segment at 1 s"),
        ("gop_dash/i.mpd", "ends segment 1 (chunk-stream1-00001.m4s) at 1.25 s, but 0 ends that segment at 1 s"),
        ("gop_template/i.mpd", "at 1.083 s, but 0 ends that segment at 1 s"),
        ("gop_by_time/i.m3u8", "has no keyframe at the start of segment 2 (11.ts), at 0:01.00"),
    ],
)
def test_the_rung_with_other_keyframes_is_blamed(gate, playlist, words):
    status, rows = gate(playlist)
    assert (status, kinds(rows)) == (1, [[], ["keyframes"], []])
    assert words in rows[1]["verdict"]["failures"][0]["message"]


@pytest.mark.parametrize("playlist", ["hls/i.m3u8", "dash/i.mpd"])
def test_a_bandwidth_that_is_a_third_of_the_peak_fails(gate, playlist):
    scale_first_bandwidth(playlist, 1 / 3)
    status, rows = gate(playlist)
    assert (status, kinds(rows)) == (1, [["bandwidth"], [], []])
    (failure,) = rows[0]["verdict"]["failures"]
    figures = (f"{failure[name] / 1000:,.0f} kb/s" for name in ("value", "limit"))
    assert re.search(r"needs {}.* above the {} .* segment \d \(".format(*figures), failure["message"])


@pytest.mark.parametrize(("share", "found"), [(1.09, []), (1.11, ["bandwidth"])])
def test_a_rung_may_exceed_its_bandwidth_by_a_tenth_and_its_audio_makes_only_a_note(gate, share, found):
    sizes = [path.stat().st_size for path in sorted(Path("hls").glob("0?.ts"))]
    peak = 8 * max(*sizes[:5], sum(sizes[4:]) / (125 / 24 - 4))
    edit("hls/i.m3u8", r":BANDWIDTH=\d+", f":BANDWIDTH={peak / share:.0f}")
    _, rows = gate("hls/i.m3u8")
    assert kinds(rows)[0] == found
    assert any("too little for the audio group" in note for note in rows[0].get("notes", ())) == (not found)


def test_a_segment_that_reaches_out_of_its_period_counts_by_its_share(gate):
    # Without a buffer, all the bytes of the second segment would have to come within a fifth of a second.
    scale_first_bandwidth("dash/i.mpd", 1.5)
    with_periods(Path("periods.mpd"), (Path("dash/i.mpd"), 1.2), (Path("dash/i.mpd"), 1))
    edit("periods.mpd", "<MPD", '<MPD minBufferTime="PT0S"')
    assert kinds(gate("periods.mpd")[1])[0] == []


def test_each_kind_is_lifted_by_its_name(gate):
    drop_last_segments()
    scale_first_bandwidth("hls/i.m3u8", 1 / 3)
    Path("policy.toml").write_text('allow_ladder = ["length"]')
    assert kinds(gate("hls/i.m3u8 --policy policy.toml")[1])[0] == ["bandwidth"]
    assert gate("hls/i.m3u8 gop_hls/i.m3u8 --policy policy.toml --allow-ladder bandwidth,keyframes")[0] == 0
    assert gate("hls/i.m3u8 --allow-ladder bitrate")[0] == 2


@pytest.mark.parametrize(("model", "status"), [("fusion@3", 1), ("fusion@2", 0), ("headers@2", 0)])
def test_only_the_new_models_have_the_rule(gate, model, status):
    drop_last_segments()
    assert gate("hls/i.m3u8 --duration 0.3", model)[0] == status


def test_a_lost_segment_or_playlist_puts_no_blame_on_the_ladder(gate):
    Path("hls/00.ts").unlink()
    Path("hls/1.m3u8").unlink()
    status, rows = gate("hls/i.m3u8")
    assert (status, "error" in rows[1], kinds(rows[::2])) == (3, True, [["complete"], []])


def test_the_only_video_of_a_manifest_gets_a_note_for_its_bitrate(gate):
    edit("dash/i.mpd", r'(?s)<Representation id="[12]".*?</Representation>', "", count=2)
    scale_first_bandwidth("dash/i.mpd", 1 / 3)
    status, (row,) = gate("dash/i.mpd")
    assert status == 0
    assert "has no other to choose" in row["notes"][-1]


def test_what_cannot_be_checked_is_said(gate):
    edit("dash/i.mpd", r' bandwidth="\d+"', "")
    assert "bitrate was not checked" in gate("dash/i.mpd")[1][0]["notes"][-1]
    edit("hls/0.m3u8", "#EXT-X-ENDLIST|#EXT-X-PLAYLIST-TYPE:VOD", "", count=2)
    assert any("were not compared" in note for note in gate("hls/i.m3u8 --duration 1")[1][0]["notes"])


def test_a_scan_warns_in_the_row_of_the_rung_at_fault(monkeypatch):
    monkeypatch.setattr(
        "framegauge.scan.workers.run_locally",
        lambda jobs, settings, _: ((job, score_file(job, settings)) for job in jobs),
    )
    drop_last_segments("hls/2.m3u8")
    scale_first_bandwidth("dash/i.mpd", 1 / 3)
    assert main(["scan", "hls", "dash", "gop_hls", "--model", "headers", "--out", "scan.jsonl"]) == 0
    rows = map(json.loads, Path("scan.jsonl").read_text().splitlines())
    warned = {(row["path"], text.split(":")[0]) for row in rows for text in row["report"]["warnings"]}
    assert {pair for pair in warned if pair[1].startswith("Ladder")} == {
        ("hls/i.m3u8#2.m3u8", "Ladder length"),
        ("dash/i.mpd#0", "Ladder bandwidth"),
        ("gop_hls/i.m3u8#1.m3u8", "Ladder keyframes"),
    }


def test_a_scans_rules_hold_a_ladder_to_the_rule_and_list_it_only_if_all_of_it_passes(monkeypatch):
    monkeypatch.setattr(
        "framegauge.scan.workers.run_locally",
        lambda jobs, settings, _: ((job, score_file(job, settings)) for job in jobs),
    )

    def lists(command):
        status = main([*command.split(), "--passed", "passed.txt", "--failed", "failed.txt"])
        return status, *(
            [Path(line) for line in Path(f"{name}.txt").read_text().split()] for name in ("passed", "failed")
        )

    playlist = [Path("hls/i.m3u8")]
    scale_first_bandwidth("hls/i.m3u8", 1 / 3)
    assert lists("scan hls/i.m3u8 --out scan.jsonl") == (1, [], playlist)
    assert lists("gate --from-scan scan.jsonl --allow-ladder bandwidth") == (0, playlist, [])
    Path("hls/10.ts").write_bytes(b"")
    assert lists("gate --from-scan scan.jsonl --allow-ladder bandwidth") == (3, [], playlist)
    edit("hls/i.m3u8", r"#EXT-X-STREAM-INF[^\n]*\n[12].m3u8\n", "", count=2)
    assert lists("scan hls/i.m3u8 --allow-ladder bandwidth --out scan.jsonl") == (0, playlist, [])


def test_a_gate_gives_the_same_output_for_any_jobs(capsys):
    drop_last_segments("hls/2.m3u8")
    outputs = []
    for jobs in ("1", "2"):
        status = main(["gate", "missing.mp4", "hls/i.m3u8", "dash", "--model", "headers", "--json", "--jobs", jobs])
        outputs.append((status, *capsys.readouterr()))
    assert outputs[0] == outputs[1]
    assert "5 passed, 1 failed, 1 could not be judged" in outputs[0][2]
