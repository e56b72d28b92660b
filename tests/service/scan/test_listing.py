import sys
from pathlib import Path

import pytest

from framegauge import InputError
from framegauge.scan.listing import Listing, job_for


@pytest.fixture(autouse=True)
def archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a/x.MP4", "a/b/é y.ts", "a/notes.txt", "a/._x.mp4", "a/.trash/z.mp4", "a/odd.bin"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).touch()


def names(listing):
    return [Path(job.path).as_posix() for job in listing]


def test_folders_give_their_videos_and_count_the_rest():
    assert (names(listing := Listing(["a"])), listing.passed_over) == (["a/x.MP4", "a/b/é y.ts"], 3)
    assert names(Listing(["a"], include=["*.BIN"])) == names(Listing(["a/odd.bin"])) == ["a/odd.bin"]


def test_program_streams_are_videos():
    Path("a/b/capture.ps").touch()
    assert "a/b/capture.ps" in names(Listing(["a"]))


@pytest.mark.skipif(sys.platform == "win32", reason="links need privileges")
def test_a_loop_of_links_ends():
    Path("a/b/up").symlink_to("..")
    assert len({job.uri for job in Listing(["a"])}) == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_lists_are_read_as_people_save_them(encoding):
    Path("list.txt").write_bytes('# videos\r\n"a/x.MP4" \r\n\r\na/b\rgone.mp4'.encode(encoding))
    assert names(Listing(["list.txt"])) == ["a/x.MP4", "a/b/é y.ts", "gone.mp4"]


def test_a_misspelt_folder_is_an_error_at_once():
    with pytest.raises(InputError, match="does not exist"):
        Listing(["a", "typo"])


def test_urls_are_told_apart_without_keeping_their_secrets():
    one, other = (job_for(f"http://user:secret@localhost/v?id={number}&key=secret") for number in (1, 2))
    assert one.uri != other.uri
    assert "secret" not in one.uri + one.path
