import json
import urllib.request

import pytest
from clips import ffmpeg

import framegauge
from framegauge.request import NO_SOURCE, Request
from framegauge.scan.listing import Job
from framegauge.scan.task import score_file, settle


@pytest.fixture(scope="module")
def tone(root):
    ffmpeg("-f", "lavfi", "-i", "testsrc2=s=96x64", "-f", "lavfi", "-i", "sine", "-t", 1, root / "tone.mp4")
    return root / "tone.mp4"


@pytest.mark.parametrize("option", ["loudness", "no_audio"])
def test_an_option_of_the_audio_gives_the_same_report_on_a_server(client, tone, option):
    report = client.score(tone, **{option: True}).report
    assert report == framegauge.score(tone, **{option: True})
    assert report.HasField("audio") == report.audio.HasField("loudness_lufs") == (option == "loudness")


def test_a_scan_names_an_option_of_the_audio_only_if_it_is_set(tone):
    plain, loud = settle(Request(NO_SOURCE), None), settle(Request(NO_SOURCE, loudness=True), None)
    assert (plain.describe(), loud.describe()) == (f"model={plain.identity}", f"model={plain.identity} loudness=True")
    row = score_file(Job(path=tone.name, source=str(tone), uri=tone.as_uri(), fingerprint="", size=0), loud)
    assert row["report"]["audio"]["loudness_lufs"] == framegauge.score(tone, loudness=True).audio.loudness_lufs


def test_rest_takes_loudness_as_a_parameter(server, tone):
    request = urllib.request.Request(
        f"{server.url}/v1/score?loudness=true", tone.read_bytes(), {"Content-Type": "video/mp4"}
    )
    with urllib.request.urlopen(request, timeout=60) as response:
        answer = json.load(response)
    assert answer["report"]["audio"]["loudness_lufs"] == framegauge.score(tone, loudness=True).audio.loudness_lufs
