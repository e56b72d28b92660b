"""Full-reference labels from FFmpeg's libvmaf."""

import json
import tempfile
from pathlib import Path

from framegauge.errors import FFmpegError
from framegauge.media.ffmpeg.executable import file_url, run_ffmpeg
from framegauge.models.vmaf import TELEVISION

VMAF_MODEL = TELEVISION.vmaf_model


class NoVmafError(FFmpegError):
    """This FFmpeg can label no clip."""


def measure_vmaf(clip: Path, reference: Path, size: tuple[int, int], *, ten_bit: bool = False) -> list[float]:
    """VMAF of each frame of `clip`, shown at the reference's `size`.

    Frames are paired by number, since containers round their times differently.
    """
    pixel_format = "yuv420p10le" if ten_bit else "yuv420p"
    prepare = f"scale={size[0]}:{size[1]}:flags=bicubic:out_range=tv,format={pixel_format},settb=1,setpts=N"
    compare = f"libvmaf=model=version={VMAF_MODEL}:log_path=vmaf.json:log_fmt=json:shortest=1"
    graph = f"[0:v]{prepare}[clip];[1:v]{prepare}[reference];[clip][reference]{compare}"
    inputs = ["-threads", "1", "-i", file_url(clip), "-i", file_url(reference)]
    with tempfile.TemporaryDirectory(prefix="framegauge-") as folder:
        try:
            run_ffmpeg([*inputs, "-filter_complex_threads", "1", "-lavfi", graph, "-f", "null", "-"], cwd=Path(folder))
        except FFmpegError as error:
            if "libvmaf" not in str(error):
                raise
            raise NoVmafError(
                f"labels need an FFmpeg with libvmaf and its model {VMAF_MODEL}, as the bundled one has ({error})"
            ) from error
        log = json.loads(Path(folder, "vmaf.json").read_text())
    return [round(frame["metrics"]["vmaf"], 2) for frame in log["frames"]]
