"""Compiling the kernels and loading the models, so that the first request is as quick as the rest.

Run as a module, it fills the kernels' cache and exits. The image is built that way.
"""

import tempfile
import threading
from dataclasses import replace
from pathlib import Path

from framegauge.errors import FFmpegError, InputError, ModelError, UsageError
from framegauge.execute.run import final_report, run
from framegauge.media.ffmpeg.executable import file_url, run_ffmpeg
from framegauge.models.store import list_models, load_named_model
from framegauge.render.pages import score_page
from framegauge.request import Host, Request
from framegauge.server.logs import log
from framegauge.server.requests import default_model
from framegauge.server.settings import Settings

# Every FFmpeg can write MPEG-2, and its headers are among those that we read.
SAMPLE = ("-f", "lavfi", "-i", "testsrc2=size=320x192:rate=25:duration=1", "-c:v", "mpeg2video", "-g", "12")


def warm_up(settings: Settings, cancel: threading.Event) -> None:
    """Score a sample with every method. Only a fault of the default model or of FFmpeg is raised."""
    try:
        folder = tempfile.TemporaryDirectory(prefix="framegauge-warm-")
    except OSError as error:
        raise UsageError("the server needs a folder for uploads: name one that it may write to in TMPDIR") from error
    with folder:
        sample = Path(folder.name, "sample.mkv")
        run_ffmpeg([*SAMPLE, file_url(sample)])
        host = Host(confined=True, cancel=cancel, name="the sample")
        default = default_model(settings)
        request = Request(sample, default, reference=sample, threads=1, host=host)
        score_page(request, "the sample")
        warmed = {default.name}
        for name, version in reversed(list_models()):
            try:
                model = load_named_model(f"{name}@{version}")
                # All models of VMAF run the same kernels.
                if (kernels := "vmaf" if model.method.vmaf_model else name) not in warmed:
                    final_report(run(replace(request, model=model)))
                    warmed.add(kernels)
            except (ModelError, InputError, FFmpegError) as error:
                log.warning("model unusable", extra={"fields": {"model": f"{name}@{version}", "error": str(error)}})


if __name__ == "__main__":
    warm_up(Settings(), threading.Event())
