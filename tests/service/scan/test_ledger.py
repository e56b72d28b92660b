import csv
import io
import json
import os
import shutil
import sqlite3
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from reports import make_report

from framegauge import InputError, UsageError
from framegauge.formats.json import as_dict
from framegauge.formats.words import printable
from framegauge.request import NO_SOURCE, Request
from framegauge.scan.ledger import Ledger
from framegauge.scan.listing import Job, Listing
from framegauge.scan.rows import Csv, brief_of
from framegauge.scan.task import Settings, make_row
from framegauge.scan.totals import Totals

SETTINGS = Settings(Request(NO_SOURCE, "m@1"), "m@1/0123abcd", None)
REPORT = as_dict(make_report([80, 40], [("freeze", 0, 1)]))
NAMES = ["archive/=1+1.mp4", "archive/bad.mp4", "archive/é, ü.mp4"]


@pytest.fixture(autouse=True)
def archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "archive").mkdir()
    for name in NAMES:
        (tmp_path / name).write_bytes(b"x")
    return tmp_path / "archive"


@pytest.fixture(params=["jsonl", "csv"])
def out(request, tmp_path):
    return tmp_path / f"out.{request.param}"


def scan(out, paths=("archive",), settings=SETTINGS, retry_errors=False):
    """The names of the files that were left to score."""
    with Ledger(out, settings.describe(), totals := Totals()) as ledger:
        ledger.enlist(Listing(list(map(str, paths))))
        ledger.resume(retry_errors=retry_errors)
        jobs = list(ledger.jobs())
        for job in jobs:
            ledger.add(make_row(job, settings, InputError("no video") if "bad" in job.path else REPORT))
    assert totals.scored + totals.errors == len(rows_in(out))
    return [job.path.rpartition(os.sep)[2] for job in jobs]


def rows_in(out):
    with out.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file) if out.suffix == ".csv" else map(json.loads, file))


def test_a_scan_cut_off_anywhere_resumes_to_the_same_rows(out):
    scan(out)
    whole, expected = out.read_bytes(), rows_in(out)
    ends = [place for place, byte in enumerate(whole) if byte == ord("\n")]
    ends += [whole.rindex(b',"', 0, end) for end in ends if b',"' in whole[:end]]
    for length in {*range(6), *range(0, len(whole), 41), *(end + step for end in ends for step in range(-3, 4))}:
        out.write_bytes(whole[:length])
        scan(out)
        assert rows_in(out) == expected, length


def test_only_changed_and_new_files_are_scored_again(out, archive):
    scan(out)
    before = out.read_bytes()
    assert (scan(out), out.read_bytes()) == ([], before)
    os.utime(NAMES[0], (1, 1))
    (archive / "new.MKV").write_bytes(b"x")
    assert (scan(out), len(rows_in(out))) == (["=1+1.mp4", "new.MKV"], 4)
    assert (scan(out, retry_errors=True), len(rows_in(out))) == (["bad.mp4"], 4)


def test_a_file_has_one_row_however_it_is_named(out, archive, monkeypatch):
    assert len(scan(out, ["archive", archive, "./archive/../archive/bad.mp4"])) == 3
    monkeypatch.chdir(archive)
    assert scan(out, ["."]) == []


def test_a_moved_archive_keeps_its_rows(out, archive, tmp_path, monkeypatch):
    scan(out)
    (moved := tmp_path / "moved").mkdir()
    archive.rename(moved / "archive")
    monkeypatch.chdir(moved)
    assert scan(out) == []


def test_the_files_of_a_renamed_folder_count_once_and_a_deleted_one_keeps_its_row(out, archive):
    scan(out)
    (archive.rename("films") / "bad.mp4").unlink()
    assert len(scan(out, ["films"])) == 2
    paths = [row["path"].replace(os.sep, "/") for row in rows_in(out)]
    assert paths == ["archive/bad.mp4", "films/=1+1.mp4", "films/é, ü.mp4"]


def test_resuming_in_a_renamed_folder_of_files_with_equal_sizes_and_times_is_linear(tmp_path, monkeypatch):
    connect, steps = sqlite3.connect, []

    def counting_steps(name):
        (index := connect(name)).set_progress_handler(lambda: steps.append(1), 10)
        return index

    def steps_to_resume(count):
        (folder := tmp_path / f"{count}").mkdir()
        for number in range(count):
            (folder / f"{number}.mp4").touch()
            os.utime(folder / f"{number}.mp4", (1, 1))
        scan(out := tmp_path / f"{count}.csv", [folder])
        steps.clear()
        assert (len(scan(out, [folder.rename(f"renamed-{count}")])), len(rows_in(out))) == (count, count)
        return len(steps)

    monkeypatch.setattr(sqlite3, "connect", counting_steps)
    assert steps_to_resume(200) < 5 * steps_to_resume(50)


def test_the_same_names_in_another_folder_are_other_files(out, archive, tmp_path, monkeypatch):
    scan(out)
    shutil.copytree(archive, tmp_path / "other" / "archive")
    monkeypatch.chdir(tmp_path / "other")
    assert (len(scan(out)), len(rows_in(out))) == (3, 6)


def test_files_that_are_out_of_reach_keep_their_rows(out, archive):
    scan(out, NAMES)
    shutil.rmtree(archive)
    assert (scan(out, NAMES), len(rows_in(out))) == ([], 3)


@pytest.mark.parametrize(
    "change",
    [{"identity": "m@2/0123abcd"}, {"identity": "m@1/ffffffff"}, {"request": Request(NO_SOURCE, display=(64, 64))}],
)
def test_rows_of_other_settings_are_never_mixed(out, change):
    scan(out)
    before = out.read_bytes()
    os.utime(NAMES[0], (1, 1))
    with pytest.raises(UsageError, match="can't be compared"):
        scan(out, settings=replace(SETTINGS, **change))
    assert out.read_bytes() == before


@pytest.mark.parametrize(
    "content", [b"my notes", b"name,mos\na,3\n", b'{"score": 3}', b'{"path": "a"}\n', b"\xff\xfe\n"]
)
def test_another_kind_of_file_is_left_alone(out, content):
    out.write_bytes(content)
    with pytest.raises(UsageError, match="line 1"):
        scan(out)
    assert out.read_bytes() == content


@pytest.mark.parametrize("score", ["NaN", "Infinity", "-1", '"n/a"'])
def test_a_row_whose_score_is_no_score_is_refused(out, score):
    scan(out)
    out.write_bytes(out.read_bytes().replace(b"60.0", score.encode(), 1))
    with pytest.raises(UsageError, match="its score is"):
        scan(out)


def test_rows_that_end_in_bare_carriage_returns_are_refused_and_not_lost(out):
    scan(out)
    out.write_bytes(content := b"\r".join(out.read_bytes().splitlines()))
    with pytest.raises(UsageError, match="line 1 holds a carriage return"):
        scan(out)
    assert out.read_bytes() == content


def test_a_row_whose_numbers_were_quoted_reads_the_same():
    row = make_row(Job("a", "", "file:///a", "1B@1ns", 1), SETTINGS, REPORT)
    assert brief_of(json.loads(json.dumps(row), parse_float=str)) == brief_of(row)


def test_two_scans_cannot_share_a_file(out):
    with Ledger(out, "", Totals()), pytest.raises(UsageError, match="another scan"):
        scan(out)
    assert len(scan(out)) == 3


def test_rows_of_format_1_open_with_fields_that_were_added_later(tmp_path):
    """What every release must go on reading."""
    os.utime(NAMES[2], ns=(10**9, 10**9))
    uri = (tmp_path / NAMES[2]).resolve().as_uri()
    mark = {
        "uri": uri,
        "fingerprint": "1B@1000000000ns",
        "settings": "model=m@1/0123abcd",
        "format_version": 1,
        "later": 2,
    }
    line = json.dumps({"path": NAMES[2], "report": REPORT | {"later": {}}, "scan": mark, "later": 1}) + "\n"
    (lines := tmp_path / "old.jsonl").write_text(line)
    header = "path,later,score,error_code,uri,fingerprint,settings,format_version\n"
    (table := tmp_path / "old.csv").write_text(f"{header}a,kept,60,,{uri},1B@1000000000ns,model=m@1/0123abcd,1\n")
    assert scan(lines) == scan(table) == ["=1+1.mp4", "bad.mp4"]
    assert [(row["later"], row["score"]) for row in rows_in(table)] == [("kept", "60"), ("", "60.0"), ("", "")]
    lines.write_text(line.replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(UsageError, match="upgrade"):
        scan(lines)


def test_the_csv_has_the_bitrate_and_the_timeline_and_leaves_unknown_figures_empty():
    report = make_report([80, 40.5], [("freeze", 0.2, 1), ("black", 1, 2)])
    report.video.kilobits_per_second, report.artifacts.banding, report.events[1].slight = 1500.5, 0, True
    line = Csv().write(make_row(Job("a", "", "file:///a", "1B@1ns", 1), SETTINGS, as_dict(report)))
    (row,) = csv.DictReader((Csv().head + line).decode().splitlines())
    ending = {"kilobits_per_second": "1500.5", "banding": "0.0", "noise": "", "faults": "freeze=0.2-1"}
    assert list(row.items())[29:34] == [*ending.items(), ("gop_scores", "0=80 1=40.5")]


@given(st.tuples(st.sampled_from(["", "=", "+", "-", "@", "\t=", " =", "'"]), st.text(min_size=1)).map("".join))
def test_any_name_is_one_line_of_csv_and_no_formula(name):
    row, table = make_row(Job(name, "", "file:///a", "1B@1ns", 1), SETTINGS, REPORT), Csv()
    line = table.write(row)
    (cells,) = csv.reader(io.StringIO(line.decode(), newline=""))
    assert line.count(b"\n") == 1
    assert not cells[0].lstrip().startswith(("=", "+", "-", "@"))
    table.read(table.head)
    assert table.read(line) == replace(brief_of(row), path=printable(name))
