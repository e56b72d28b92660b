import runpy
import sys
from pathlib import Path

from servers import serving

import framegauge

EXAMPLE = Path(__file__).parents[3] / "examples" / "publish_ladder.py"


def test_a_ladder_is_published_only_once_it_passes(media, tmp_path, monkeypatch, capsys):
    main, public, segment = (
        runpy.run_path(str(EXAMPLE))["main"],
        tmp_path / "public" / "film",
        media / "hls/v0/index1.ts",
    )
    with serving(media_root=media, model="headers") as server, framegauge.Client(server.grpc) as client:
        arguments = [media / "hls/master.m3u8", public, "--server", server.grpc, "--min-score", 0]
        monkeypatch.setattr(sys, "argv", ["publish_ladder.py", *map(str, arguments)])
        segment.rename(tmp_path / "late.ts")
        assert (main(), main(), public.exists(), len(list(client.jobs()))) == (1, 1, False, 1)
        assert "FAIL the rendition v0/index.m3u8: the video is cut short" in capsys.readouterr().out
        (tmp_path / "late.ts").rename(segment)
        assert main() == 0
    assert ((public / "master.m3u8").exists(), (media / "hls").exists()) == (True, False)
