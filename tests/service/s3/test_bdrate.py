"""Comparing encoders whose encodes, sources and points are in a bucket."""

import json

from clips import encode

from framegauge.cli.main import main


def test_objects_are_measured_once_and_their_points_serve_as_a_baseline(bucket, small, tmp_path, capsys):
    sources = bucket.put("sources/clip.mp4", small.read_bytes()).removesuffix("clip.mp4")
    for crf in (28, 38):
        content = encode(small, tmp_path / f"{crf}.mp4", f"-crf {crf}").read_bytes()
        encodes = bucket.put(f"out/clip/{crf}.mp4", content).removesuffix(f"clip/{crf}.mp4")
    command, out = ["bdrate", encodes, "--reference", sources], tmp_path / "main.json"
    assert main([*command, "--model", "vmaf-v0", "--out", str(out)]) == 0
    capsys.readouterr()
    baseline = bucket.put("main.json", out.read_bytes())
    assert main([*command, "--baseline", baseline, "--json", "--html", str(tmp_path / "page.html")]) == 0
    printed, told = capsys.readouterr()
    assert (json.loads(printed)["bd_rate"]["vmaf"], "0 to measure" in told) == (0, True)
    assert (tmp_path / "page.html").read_text().count("<img") == 4
