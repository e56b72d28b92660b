"""HLS and DASH in a bucket."""

import json

import pytest
from ladders import losses, package, package_with_audio_group, routes_of, timeline_of, write_clip

import framegauge
from framegauge.cli.main import main
from framegauge.media.ladders.rungs import read_ladder
from framegauge.media.sources.reading import Reading
from framegauge.scan.listing import Listing


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packages")
    clip = write_clip(folder / "clip.mp4", 2)
    package_with_audio_group(clip, folder / "hls")
    package(clip, folder / "dash" / "i.mpd", "-single_file 1")
    return folder


def upload(bucket, folder, **changed):
    for path, content in routes_of(folder).items():
        if (content := changed.get(path.rpartition("/")[2], content)) is not None:
            bucket.put(f"my films{path}", content)


@pytest.mark.parametrize("name", ["hls/master.m3u8", "dash/i.mpd"])
def test_a_package_in_a_bucket_scores_as_on_disk(bucket, folder, name):
    upload(bucket, folder)
    address = bucket.address(f"my films/{name}")
    assert framegauge.score(address) == framegauge.score(folder / name)
    (rung,) = read_ladder(address, Reading())
    assert [track.missing for track in timeline_of(rung.rendition).finish()] == [[], []]


def test_objects_that_are_gone_or_empty_are_missing(bucket, folder):
    upload(bucket, folder, **{"v0.ts": None, "a1.ts": b""})
    timeline = timeline_of(bucket.address("my films/hls/master.m3u8"))
    assert (losses(timeline.picture), losses(timeline.audio)[0][2:]) == (
        [(0, 1, "v0.ts", "does not exist")],
        ("a1.ts", "is empty"),
    )


def test_a_prefix_has_the_jobs_of_its_folder_and_a_changed_segment_shows(bucket, folder):
    upload(bucket, folder)
    prefix = bucket.address("my films/")
    jobs = {job.path.removeprefix(prefix): job for job in Listing([prefix])}
    on_disk = {job.path.removeprefix(f"{folder}/"): job.size for job in Listing([str(folder)])}
    assert {name: job.size for name, job in jobs.items()} == on_disk
    assert list(jobs) == ["clip.mp4", "dash/i.mpd#0", "hls/master.m3u8#v.m3u8"]
    bucket.put("my films/hls/a1.ts", bytes((folder / "hls/a1.ts").stat().st_size))
    changed = [job.path for job in Listing([prefix]) if job != jobs[job.path.removeprefix(prefix)]]
    assert changed == [f"{prefix}hls/master.m3u8#v.m3u8"]


def test_a_scan_replaces_the_rows_that_refused_playlists(bucket, folder, tmp_path):
    upload(bucket, folder)
    prefix, out = bucket.address("my films/hls/"), tmp_path / "out.jsonl"
    cause = "is a playlist, and those are not read from a bucket: give its HTTPS URL, or a copy"
    with out.open("w") as file:
        for name in (f"{prefix}master.m3u8", f"{prefix}v.m3u8"):
            scan = {
                "uri": name.replace(" ", "%20"),
                "fingerprint": "1B#a",
                "settings": "model=headers@1/0",
                "format_version": 1,
            }
            error = {"code": "input_unreadable", "message": f"{name} {cause}"}
            print(json.dumps({"path": name, "error": error, "scan": scan}), file=file)
    assert main(["scan", prefix, "--out", str(out), "--model", "headers", "--jobs", "1"]) == 0
    (row,) = map(json.loads, out.read_text().splitlines())
    assert (row["path"], row["report"]["integrity"]["complete"]) == (f"{prefix}master.m3u8#v.m3u8", True)


def test_a_server_follows_no_playlist_in_a_bucket(bucket, folder):
    upload(bucket, folder)
    with pytest.raises(framegauge.InputError, match="not a self-contained video"):
        timeline_of(bucket.address("my films/hls/master.m3u8"), confined=True)
