"""Sources with colour and sound, and FFmpeg's own figures for a pair."""

import csv
import re
import subprocess

import imageio_ffmpeg
import numpy as np
from clips import ffmpeg, moving_frames, texture

SPEECH = "aevalsrc='0.3*(random(0)-0.5+sin(1400*t))*max(0,sin(17*t+3*sin(2.3*t))*sin(1.9*t+sin(5*t)))':s=16000"
TAGS = "setparams=range=tv:colorspace=bt709:color_primaries=bt709:color_trc=bt709"
X264 = "-c:v libx264 -preset ultrafast -crf 24"


def write_source(path, lumas, rate=25, sound=SPEECH, seed=0):
    """A nearly lossless, tagged video of these lumas, with chroma that doesn't move."""
    count, height, width = lumas.shape
    chroma = b"".join((64 + texture(height // 2, width // 2, seed + n) // 2).tobytes() for n in (7, 8))
    raw = path.with_suffix(".yuv")
    raw.write_bytes(b"".join(luma.tobytes() + chroma for luma in lumas))
    inputs = ["-s", f"{width}x{height}", "-r", rate, "-i", raw, *(["-f", "lavfi", "-i", sound] if sound else [])]
    ffmpeg(*inputs, "-t", count / rate, "-vf", f"{TAGS},setsar=1", "-preset", "ultrafast", "-qp", 4, path)
    raw.unlink()
    return path


def panning(count=60, seed=0, height=160, width=224):
    """Frames that never come again, as those of `moving_frames` do."""
    scene = texture(height, width + 2 * count, seed + 20).astype(np.int16)
    frames = moving_frames(count, height, width, seed)
    return np.stack([(scene[:, 2 * n :][:, :width] + frame) // 2 for n, frame in enumerate(frames)]).astype(np.uint8)


def transcode(source, target, options=""):
    """Encode with X264, unless the options say otherwise. A `|` in them stands for a space."""
    ffmpeg("-i", source, "-threads", 1, *(word.replace("|", " ") for word in f"{X264} {options}".split()), target)
    return target


def ffmpegs_figures(video, reference, folder, ours="null", theirs="null", model="vmaf_v1.0.16_3d0h"):
    """The VMAF of each frame, and the PSNR of each plane and the SSIM, with frames paired by number."""
    graph = (
        f"[0:v]{ours},settb=1,setpts=N[v];[1:v]{theirs},settb=1,setpts=N,split=3[a][b][c];"
        "[v][a]psnr=shortest=1[w];[w][b]ssim=shortest=1[x];"
        f"[x][c]libvmaf=shortest=1:model=version={model}:log_fmt=csv:log_path=vmaf.csv"
    )
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-i", video, "-i", reference, "-lavfi", graph, "-an", "-f", "null", "-"]
    log = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stderr
    vmafs = [float(row["vmaf"]) for row in csv.DictReader((folder / "vmaf.csv").read_text().splitlines())]
    psnrs = re.search(r"PSNR y:(\S+) u:(\S+) v:(\S+)", log).groups()
    return np.array(vmafs), [float(psnr) for psnr in psnrs], float(re.search(r"All:(\S+)", log)[1])


def kinds(report):
    return {mismatch.kind for mismatch in report.comparison.mismatches}
