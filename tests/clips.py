"""Small clips for tests, made with FFmpeg and NumPy."""

import subprocess
import sys

import imageio_ffmpeg
import numpy as np
from scipy.ndimage import gaussian_filter


def ffmpeg(*arguments):
    """Always the bundled FFmpeg, so that the clips are the same whichever one reads them. The output comes last."""
    *options, target = map(str, arguments)
    # Left to itself, x264 rounds differently with each set of vector instructions.
    options += ["-x264opts", "cpu-independent=1"]
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-y", "-loglevel", "error", *options, target]
    done = subprocess.run(command, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout


def texture(height, width, seed=0):
    """A picture with edges and detail at every scale, as photographs have."""
    random = np.random.default_rng(seed)
    layers = [gaussian_filter(random.standard_normal((height, width)), sigma, mode="wrap") for sigma in (0.7, 2, 5, 12)]
    fine, small, medium, large = (layer / layer.std() for layer in layers)
    picture = 125 + 5 * fine + 8 * small + 14 * np.tanh(8 * medium) + 28 * np.tanh(6 * large)
    return picture.clip(16, 235).astype(np.uint8)


def moving_frames(count=50, height=180, width=320, seed=0):
    """Luma of a still background with a little sensor noise, and a textured panel that moves over it."""
    random = np.random.default_rng(seed)
    background, panel = texture(height, width, seed), texture(height // 2, width, seed + 1)
    frames = np.repeat(background[None], count, axis=0)
    for number, frame in enumerate(frames):
        frame[height // 4 : height // 4 + height // 2] = np.roll(panel, 3 * number, axis=1)
    return (frames + random.normal(0, 1, frames.shape)).round().clip(16, 235).astype(np.uint8)


def write_y4m(path, frames, rate=25):
    _, height, width = frames.shape
    chroma = b"\x80" * (2 * ((height + 1) // 2) * ((width + 1) // 2))
    header = f"YUV4MPEG2 W{width} H{height} F{rate}:1 Ip A1:1 C420mpeg2\n".encode()
    path.write_bytes(header + b"".join(b"FRAME\n" + frame.tobytes() + chroma for frame in frames))
    return path


def encode(source, target, options):
    """Convert `source` with the output options in the string `options`."""
    ffmpeg("-i", f"file:{source}", "-threads", 1, *options.split(), f"file:{target}")
    return target


def run_cli(*arguments, **keywords):
    """Run the command line as a user does. Output is text, unless `input` is given."""
    keywords.setdefault("text", "input" not in keywords)
    command = [sys.executable, "-m", "framegauge", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, timeout=300, check=False, **keywords)
