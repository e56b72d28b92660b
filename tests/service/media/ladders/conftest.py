"""Tiny packages in each form that a segment can have."""

import shutil

import pytest
from clips import encode
from ladders import package, package_with_audio_group, package_with_languages, write_clip

FRAGMENTS = "-hls_segment_type fmp4"


@pytest.fixture(scope="session")
def originals(tmp_path_factory):
    """Four seconds in each folder, but for two of another size and sound in those whose names begin with `advert`."""
    folder = tmp_path_factory.mktemp("packages")
    clip, advert = write_clip(folder / "clip.mp4", 4), write_clip(folder / "advert.mp4", 2, "128x72", "sine=800")
    (folder / "secret.key").write_bytes(b"0123456789abcdef")
    (folder / "key.txt").write_text(f"../secret.key\n{folder / 'secret.key'}\n")
    for name, options in {
        "ts": "",
        "mp4": FRAGMENTS,
        "ranges": "-hls_flags single_file",
        "aes": f"-hls_key_info_file {folder / 'key.txt'}",
    }.items():
        package(clip, folder / name / "i.m3u8", options)
    for name, options in {
        "dash": "",
        "chunks": "-streaming 1 -frag_type duration -frag_duration 0.2",
        "numbers": "-use_timeline 0",
        "single": "-single_file 1 -global_sidx 1",
    }.items():
        package(clip, folder / name / "i.mpd", options)
    webm = encode(clip, folder / "clip.webm", "-an -c:v libvpx-vp9 -deadline realtime -cpu-used 8 -g 25")
    package(webm, folder / "webm" / "i.mpd")
    package_with_audio_group(clip, folder / "group")
    package_with_languages(clip, folder / "languages" / "i.m3u8")
    package_with_languages(clip, folder / "languages_mp4" / "i.m3u8", FRAGMENTS)
    package_with_languages(clip, folder / "languages_dash" / "i.mpd")
    package(advert, folder / "advert_ts" / "i.m3u8", "-hls_segment_options mpegts_start_pid=500")
    package(advert, folder / "advert_mp4" / "i.m3u8", FRAGMENTS)
    package(advert, folder / "advert_dash" / "i.mpd")
    return folder


@pytest.fixture
def packages(originals, tmp_path):
    """A copy that a test may damage."""
    return shutil.copytree(originals, tmp_path / "packages")
