"""Verdicts and lists of a scan. The files hold a few bytes, and their reports are made up."""

import csv
import json
import os
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from reports import make_report

from framegauge.cli.main import main
from framegauge.errors import InputError
from framegauge.execute import run as scoring
from framegauge.gate.audit import Audit, Judged
from framegauge.gate.file_states import FileState
from framegauge.gate.outcomes import Outcome
from framegauge.proto.v1.quality_pb2 import Verdict
from framegauge.scan.task import score_file

LISTS = "--passed passed.txt --failed failed.txt --safe-to-delete safe.txt"
RECORDS = Path(__file__).parents[2] / "release" / "records"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names or links")


def report_for(request):
    """A file holds its score, and then words for what is wrong with it."""
    score, *words = Path(request.source).read_text().split()
    if "unreadable" in words:
        raise InputError("it is not a video")
    report = make_report([float(score)], model=(request.model.name, request.model.version), complete="cut" not in words)
    report.tracks.add(kind="video")
    report.file_bytes = Path(request.source).stat().st_size
    if request.reference:
        comparison = report.comparison
        comparison.frames_paired, comparison.reference_bytes = 25, Path(request.reference).stat().st_size
        comparison.reference_tracks.extend(report.tracks)
        if "no-subtitles" in words:
            comparison.losses.add(kind="subtitles", message="1 of 1 is missing")
        if "unheard" in words:
            comparison.unchecked.add(kind="audio_content", message="the track can't be decoded")
        if "two-angles" in words:
            comparison.reference_tracks.add(kind="video")
    return report


@pytest.fixture(autouse=True)
def scored(tmp_path, monkeypatch):
    """The names of the files that were scored, which happens in this process."""
    names = []

    def run_here(jobs, settings, _):
        for job in jobs:
            if "interrupts" in Path(job.source).read_text():
                raise KeyboardInterrupt
            yield job, score_file(job, settings)

    def run(request, _):
        names.append(Path(request.source).name)
        return [report_for(request)]

    monkeypatch.setattr("framegauge.scan.workers.run_locally", run_here)
    monkeypatch.setattr(scoring, "run", run)
    monkeypatch.delenv("GITHUB_STEP_SUMMARY", raising=False)
    monkeypatch.chdir(tmp_path)
    for folder in ("new", "old"):
        Path(folder).mkdir()
    return names


def add(stem, content="95", transcode=None):
    Path(f"old/{stem}.mkv").write_text("x" * 1000)
    Path(f"new/{transcode or stem}.mp4").write_text(content.ljust(100))


def scan(flags="--min-score 90", out="audit.jsonl"):
    return main(f"scan new --reference old --model vmaf --out {out} {flags}".split())


def gate(flags="--min-score 90"):
    return main(f"gate new --reference old --model vmaf --jobs 1 {flags}".split())


def rejudge(flags="--min-score 90"):
    return main(f"gate --from-scan audit.jsonl {flags} {LISTS}".split())


def listed(name):
    return [os.fsdecode(line).replace(os.sep, "/") for line in Path(f"{name}.txt").read_bytes().splitlines()]


def rows():
    return {
        row["path"].replace(os.sep, "/"): row for row in map(json.loads, Path("audit.jsonl").read_text().splitlines())
    }


@pytest.fixture(params=["gate", "scan", "scan to CSV", "gate --from-scan"])
def audit(request):
    """Each command that writes the lists. It takes rules, and flags that choose how to score."""

    def run(rules="--min-score 90", scoring=""):
        if request.param == "gate --from-scan":
            assert scan(scoring) == 0
            return rejudge(rules)
        flags = f"{rules} {scoring} {LISTS}"
        return gate(flags) if request.param == "gate" else scan(flags, "a.csv" if "CSV" in request.param else "a.jsonl")

    return run


def test_a_library_is_summed_up_and_listed(audit, capsys):
    for stem, content in {"a": "95", "b": "80", "c": "95 no-subtitles", "d": "0 unreadable", "e": "40 cut"}.items():
        add(stem, content)
    Path("old/forgotten.mkv").write_text("x")
    assert audit("--min-score 90 --keep all") == 3
    assert (listed("passed"), listed("safe")) == (["new/a.mp4"], ["old/a.mkv"])
    assert listed("failed") == ["new/b.mp4", "new/c.mp4", "new/d.mp4", "new/e.mp4", "old/forgotten.mkv"]
    assert capsys.readouterr().out.splitlines()[-8:] == [
        "1 passed, 3 failed, 2 could not be judged",
        "      1  cut short or damaged",
        "      1  not judged: input unreadable",
        "      1  no transcode, or no original",
        "      1  lost subtitles",
        "      1  score too low",
        "Size: 4.0 kB before, 400 bytes after (10%)",
        "Safe to free: 1.0 kB, in 1 original",
    ]


def test_a_loss_that_no_rule_forbids_is_counted(audit, capsys):
    add("a", "95 no-subtitles")
    assert (audit(), listed("safe")) == (0, ["old/a.mkv"])
    assert "1  of them with a loss" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("content", "rules", "scoring", "reason"),
    [
        ("95", "", "--sample 0.1", "only a sample"),
        ("95", "", "--start 1", "only an excerpt"),
        ("95", "", "--duration 1", "only an excerpt"),
        ("95", "", "--no-audio", "audio was not decoded"),
        ("95", "", "--stream 0", "only one video stream"),
        ("95", "", "--model vmaf@1", "doesn't account for"),
        ("95 cut", "--allow-incomplete", "", "cut short"),
        ("95 unheard", "", "", "audio_content could not be checked"),
        ("95 two-angles", "", "", "several video tracks"),
        ("5", "--min-score 720:90", "", "no minimum score is set for"),
    ],
)
def test_a_pass_of_less_than_the_whole_frees_nothing(audit, capsys, content, rules, scoring, reason):
    add("a", content)
    assert audit(rules or "--min-score 90", scoring) == 0
    assert listed("passed") == listed("safe") == listed("failed") == []
    summary = capsys.readouterr().out.partition("Safe to free: ")[2]
    assert (summary[:7], reason in summary) == ("0 bytes", True)


def test_what_could_not_be_checked_can_be_allowed(audit):
    add("a", "95 unheard")
    assert (audit("--min-score 90 --allow-mismatch audio_content"), listed("safe")) == (0, ["old/a.mkv"])


@pytest.mark.parametrize("other", ["80", "0 unreadable", "95 unheard"])
def test_an_original_stays_while_any_of_its_transcodes_is_in_doubt(audit, other):
    add("a", "95", "a_720")
    add("a", other, "a_1080")
    add("b", "95", "b_720")
    add("b", "95", "b_1080")
    audit()
    assert (listed("passed"), listed("safe")) == (["new/b_1080.mp4", "new/b_720.mp4"], ["old/b.mkv"])


@on_linux
def test_a_link_to_the_original_is_no_transcode(audit):
    Path("old/a.mkv").write_text("100")
    Path("new/a.mkv").symlink_to("../old/a.mkv")
    assert (audit(), listed("passed"), listed("safe")) == (0, [], [])


def test_two_files_that_are_each_others_original_are_not_both_deleted():
    for name in ("new/a.mkv", "new/a.mp4"):
        Path(name).write_text("99")
    assert (gate(f"--reference new {LISTS}"), listed("safe")) == (0, [])


@on_linux
def test_names_are_listed_byte_for_byte_or_not_at_all(audit, capsys):
    odd = os.fsdecode(b"caf\xe9 \\n 'x'")
    for stem in (odd, "a\nprecious", "b\rprecious", "c\u2028precious"):
        add(stem)
    add("d\nprecious", "10")
    assert audit() == 1
    assert (listed("failed"), len(listed("passed"))) == ([], 1)
    assert [Path(name).name for name in listed("safe") if Path(name).exists()] == [f"{odd}.mkv"]
    assert "new/d\\nprecious.mp4, whose name can't" in capsys.readouterr().err


def edit_in_secret(path):
    """Change a byte, and keep the size and the time."""
    before = path.stat()
    path.with_name("edited").write_bytes(path.read_bytes()[:-1] + b"\n")
    path.with_name("edited").replace(path)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("name", ["new/a.mp4", "old/a.mkv"])
@pytest.mark.parametrize("change", [Path.unlink, lambda path: os.utime(path, (1, 1)), edit_in_secret])
def test_a_file_that_changed_since_its_row_is_an_error_until_it_is_scored_again(name, change, scored, capsys):
    add("a")
    add("b")
    scan("")
    change(Path(name))
    assert (rejudge(), listed("safe"), listed("failed")) == (3, ["old/b.mkv"], ["new/a.mp4"])
    assert "the row of new/a.mp4 no longer holds" in capsys.readouterr().err.replace(os.sep, "/")
    if Path(name).exists():
        assert (scan(), scored[2:], rejudge(), len(listed("safe"))) == (0, ["a.mp4"], 0, 2)


def test_a_file_that_changes_while_the_gate_runs_is_not_listed(monkeypatch):
    add("a")
    monkeypatch.setattr(scoring, "run", lambda request, _: [edit_in_secret(Path("old/a.mkv")), report_for(request)])
    assert (gate(LISTS), listed("passed")) == (0, [])


def test_a_library_that_has_moved_is_not_scored_again(tmp_path, monkeypatch, scored):
    add("a")
    scan()
    Path("moved").mkdir()
    for name in ("new", "old"):
        shutil.copytree(name, f"moved/{name}")
        shutil.rmtree(name)
    shutil.move("audit.jsonl", "moved")
    monkeypatch.chdir("moved")
    assert (rejudge(), listed("safe"), scan(), scored) == (0, ["old/a.mkv"], 0, ["a.mp4"])


def test_from_another_folder_the_lists_name_the_files_that_were_judged(tmp_path, monkeypatch):
    add("a")
    scan()
    shutil.copytree("old", "elsewhere/old")
    shutil.copy("audit.jsonl", "elsewhere")
    monkeypatch.chdir("elsewhere")
    assert (rejudge(), list(map(Path, listed("safe")))) == (0, [tmp_path.resolve() / "old/a.mkv"])


def test_a_scan_against_a_copy_of_the_originals_lists_the_copy():
    add("a")
    scan()
    shutil.copytree("old", "copy")
    assert (scan(f"--reference copy {LISTS}"), listed("safe")) == (0, ["copy/a.mkv"])


def test_a_scan_that_stopped_leaves_empty_lists_and_frees_no_original_that_has_more_transcodes():
    add("a", transcode="a_1")
    assert (scan(LISTS), listed("safe")) == (0, ["old/a.mkv"])
    add("a", "95 interrupts", "a_2")
    assert (scan(LISTS), listed("safe"), listed("passed")) == (130, [], [])
    assert (rejudge(), listed("safe")) == (0, [])
    Path("new/a_2.mp4").unlink()
    assert (scan(LISTS), listed("safe")) == (0, ["old/a.mkv"])
    assert (rejudge("--forbid freez"), listed("safe")) == (2, [])


def test_other_rules_judge_earlier_rows_without_scoring_them(scored):
    add("a", "91")
    add("b", "0 unreadable")
    assert scan("") == 0
    assert not any("verdict" in row for row in rows().values())
    assert scan("--min-score 93") == 3
    assert [row["verdict"]["failures"][0]["rule"] for row in rows().values()] == ["min_score", "error"]
    Path("new/b.mp4").unlink()
    Path("old/b.mkv").unlink()
    assert (scan("--min-score 93"), scan("--min-score 0"), len(scored)) == (1, 0, 2)
    assert [row["verdict"] for row in rows().values()] == [{"passed": True, "failures": []}]


def test_a_csv_holds_verdicts_and_keeps_its_rules(capsys):
    add("a", "80 no-subtitles")
    assert scan(out="a.csv") == scan(out="a.csv") == 1
    (row,) = csv.DictReader(Path("a.csv").read_text("utf-8-sig").splitlines())
    cells = [row[name] for name in ("passed", "losses", "file_bytes", "reference_bytes")]
    assert (cells, row["reasons"][:26]) == (["false", "subtitles", "100", "1000"], "min_score: the score is 80")
    before = Path("a.csv").read_bytes()
    assert (scan("--min-score 70", "a.csv"), Path("a.csv").read_bytes()) == (2, before)
    assert "give the same rules" in capsys.readouterr().err


def test_rows_are_held_to_a_baseline():
    add("a", "95")
    scan("", "before.jsonl")
    add("a", "90")
    assert [scan(f"--baseline before.jsonl --max-drop {drop}") for drop in (4, 5)] == [1, 0]


@pytest.mark.parametrize(
    ("scoring", "rules"),
    [
        ("--sample 0.1", "--forbid faults"),
        ("--no-audio", "--require-audio"),
        ("--model vmaf@1", "--keep all"),
        ("", "--max-bitrate 100"),
        ("", "--model vmaf@1"),
        ("", "--display 640x360"),
        ("", "--reference old"),
        ("", "--start 0"),
        ("", "new/a.mp4"),
    ],
)
def test_what_the_rows_cannot_answer_is_refused(scoring, rules):
    add("a")
    scan(scoring)
    assert (rejudge(rules), listed("passed")) == (2, [])


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "",
        lambda text: text[:-20],
        lambda text: text + "[]\n",
        lambda text: text.replace('"score": 95.0', '"score": NaN'),
        lambda text: text.replace('"format_version": 1', '"format_version": 2'),
    ],
)
def test_damaged_rows_list_nothing(damage):
    add("a")
    scan()
    Path("audit.jsonl").write_text(damage(Path("audit.jsonl").read_text()))
    assert (rejudge(), listed("passed")) == (2, [])


@pytest.mark.parametrize(
    "flags", ["--passed old/a.mkv", "--failed film.bin", "--passed a.txt --failed a.txt", "--passed audit.jsonl"]
)
def test_a_list_overwrites_nothing_else(flags, scored):
    add("a")
    Path("film.bin").write_bytes(b"\0\1")
    assert (scan(flags), gate(flags), scored) == (2, 2, [])
    assert (Path("old/a.mkv").stat().st_size, Path("film.bin").stat().st_size) == (1000, 2)


def test_no_list_vouches_for_originals_that_are_not_read(scored):
    add("a")
    assert gate("--model fusion --passed passed.txt") == scan("--model fusion --passed passed.txt") == 2
    assert (main(["gate", "new", "--safe-to-delete", "safe.txt"]), scored) == (2, [])


@pytest.mark.parametrize(("model", "expected"), [("fusion", ["new/a.mp4"]), ("headers", []), ("fusion@1", [])])
def test_a_gate_takes_a_folder_without_a_reference(model, expected):
    add("a")
    add("b", "10")
    assert main(f"gate new --min-score 90 --model {model} --jobs 1 --passed passed.txt".split()) == 1
    assert listed("passed") == expected


@pytest.mark.parametrize("release", ["1.0.0", "1.1.0"])
def test_the_rows_of_earlier_releases_can_be_judged(release, capsys, scored):
    shutil.copytree(RECORDS / release / "files" / "archive", "archive")
    for video in Path("archive").iterdir():
        os.utime(video, (1_700_000_000, 1_700_000_000))
    shutil.copy(RECORDS / release / "files" / "scan.csv", "audit.csv")
    shutil.copy(RECORDS / release / "files" / "scan.jsonl", "audit.jsonl")
    assert main(["gate", "--from-scan", "audit.jsonl", "--min-score", "70"]) == 3
    assert main(["scan", "archive", "--out", "audit.jsonl", "--min-score", "70"]) == 3
    assert capsys.readouterr().out.count("1 passed, 2 failed, 1 could not be judged") == 2
    assert main(["gate", "--from-scan", "audit.jsonl", "--keep", "all"]) == 2
    assert (main(["scan", "archive", "--out", "audit.csv", "--min-score", "70"]), scored) == (2, [])


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.integers(0, 5), st.booleans(), st.sampled_from(["", "", "a doubt"])), max_size=12))
def test_an_original_is_safe_exactly_if_all_its_videos_are_clean(videos):
    with Audit() as audit:
        for number, (original, passed, withheld) in enumerate(videos):
            outcome = Outcome(f"v{number}", 0, verdict=Verdict(passed=passed))
            files = (FileState(name, name, "1B@1ns", 10) for name in (outcome.name, f"o{original}"))
            audit.add(Judged(outcome, *files, withheld))
        summary, safe = audit.finish(), set(audit.safe_originals())
    needed = {f"o{original}" for original, passed, withheld in videos if withheld or not passed}
    originals = {f"o{original}" for original, _, _ in videos}
    assert safe == originals - needed
    assert (summary.bytes_before, summary.safe_bytes) == (10 * len(originals), 10 * len(safe))


def test_a_row_that_does_not_name_its_reference_is_judged_and_not_listed(capsys):
    """Release 1.1.0 wrote such rows."""
    add("a")
    scan("")
    (row,) = rows().values()
    row["scan"] = {name: row["scan"][name] for name in ("uri", "fingerprint", "settings", "format_version")}
    Path("audit.jsonl").write_text(json.dumps(row) + "\n")
    assert (rejudge(), listed("passed"), listed("safe")) == (0, [], [])
    assert "doesn't name its original" in capsys.readouterr().out


def add_playlist(path, segment):
    Path(path).write_text(f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{segment}\n#EXT-X-ENDLIST\n")


@pytest.fixture
def any_playlist_passes(monkeypatch):
    Path("made-up").write_text("95")
    monkeypatch.setattr(scoring, "run", lambda request, _: [report_for(replace(request, source="made-up"))])


@on_linux
@pytest.mark.parametrize(("is_link", "safe"), [(False, ["old/a.ts"]), (True, [])])
def test_an_original_that_a_playlist_plays_is_not_safe(audit, any_playlist_passes, is_link, safe):
    Path("old/a.ts").write_text("x" * 1000)
    Path("new/0.ts").symlink_to("../old/a.ts") if is_link else Path("new/0.ts").write_text("y")
    add_playlist("new/a.m3u8", "0.ts")
    assert (audit(), listed("safe")) == (0, safe)


@pytest.mark.parametrize(("video", "original"), [("new/a.m3u8", "old/a.mkv"), ("new/a.mp4", "old/a.m3u8")])
def test_segments_that_may_have_gone_since_their_row_free_no_original(any_playlist_passes, video, original, capsys):
    add("a")
    for folder in ("new", "old"):
        Path(folder, "0.ts").write_text("y")
        add_playlist(f"{folder}/a.m3u8", "0.ts")
    assert main(f"scan {video} --reference {original} --model vmaf --out audit.jsonl".split()) == 0
    Path("new/0.ts").unlink()
    assert (rejudge(), listed("safe")) == (0, [])
    assert "are not checked for changes" in capsys.readouterr().out
