"""HLS and DASH in a bucket."""

import pytest
from ladders import losses, package, package_with_audio_group, routes_of, timeline_of, write_clip

import framegauge
from framegauge.media.ladders.rungs import read_ladder
from framegauge.media.sources.reading import Reading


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


def test_a_server_follows_no_playlist_in_a_bucket(bucket, folder):
    upload(bucket, folder)
    with pytest.raises(framegauge.InputError, match="not a self-contained video"):
        timeline_of(bucket.address("my films/hls/master.m3u8"), confined=True)
