"""Score two encodes, and see the gate fail a freeze and a lost track: `python examples/demo.py FOLDER`."""

import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np

import framegauge
from framegauge.media.ffmpeg.executable import file_url, run_ffmpeg
from framegauge.render.terminal import print_report

WIDTH, HEIGHT, SECONDS = 960, 540, 6
ENCODER = "-c:v libx264 -preset veryfast -threads 1 -g 50"
ENCODES = {"good.mp4": "-crf 20", "bad.mp4": "-crf 42"}
FREEZE = "split[video][still];[video][still]freezeframes=first=75:last=104:replace=74"
"""The picture stands still for 30 frames, three seconds in."""


def fractal_noise(random: np.random.Generator, shape: tuple[int, ...], roughness: float) -> np.ndarray:
    """Noise of unit spread with detail at every scale, as rock and clouds have."""
    frequencies = np.meshgrid(*(np.fft.fftfreq(length) for length in shape), indexing="ij")
    radius = np.sqrt(sum(axis**2 for axis in frequencies)) + 2 / max(shape)
    noise = np.fft.ifftn(np.fft.fftn(random.standard_normal(shape)) / radius**roughness).real
    return (noise - noise.mean()) / noise.std()


def landscape(width: int, height: int) -> np.ndarray:
    """Ranges of lit hills under clouds, in RGB."""
    random = np.random.default_rng(4)
    rows = np.arange(height)[:, None] / height
    clouds = (fractal_noise(random, (height, width), 1.5) - 0.2).clip(0, 2)[..., None] / 2
    picture = ((70, 120, 200) + rows[..., None] * (260, 200, 60)) * (1 - clouds) + 250 * clouds
    for level, colour, contrast in (
        (0.36, (140, 145, 170), 0.2),
        (0.55, (135, 115, 95), 0.4),
        (0.76, (80, 115, 55), 0.55),
    ):
        ridge = level + 0.06 * fractal_noise(random, (width,), 1.25)
        slope = np.gradient(np.abs(fractal_noise(random, (height, width), 1.9)), axis=1)
        light = 1 + contrast * np.tanh(slope / slope.std())
        cover = ((rows - ridge) * height).clip(0, 1)[..., None]
        picture = picture * (1 - cover) + light[..., None] * colour * cover
    return picture.clip(0, 255).astype(np.uint8)


def make_clips(folder: Path) -> list[Path]:
    """A pan across the landscape, in H.264 at two qualities."""
    folder.mkdir(parents=True, exist_ok=True)
    width, height = 3 * WIDTH, 2 * HEIGHT
    picture = folder / "landscape.ppm"
    picture.write_bytes(f"P6 {width} {height} 255\n".encode() + landscape(width, height).tobytes())
    pan = f"loop=-1:1,crop={2 * WIDTH}:{height}:n*5:0,scale={WIDTH}:{HEIGHT},format=yuv420p"
    for name, quality in ENCODES.items():
        encoder = f"-t {SECONDS} {ENCODER} {quality}".split()
        run_ffmpeg(["-i", file_url(picture), "-vf", pan, *encoder, file_url(folder / name)])
    return [folder / name for name in ENCODES]


def make_broken(good: Path) -> Path:
    """Encode the clip again, as finely, but with a freeze."""
    broken = good.with_name("broken.mp4")
    encoder = f"{ENCODER} {ENCODES[good.name]}".split()
    run_ffmpeg(["-i", file_url(good), "-filter_complex", FREEZE, *encoder, file_url(broken)])
    return broken


def make_dubbed(good: Path) -> tuple[Path, Path]:
    """A film in English and German, and what FFmpeg makes of it without `-map 0`: it keeps one audio track."""
    film, transcode = good.with_name("film.mkv"), good.with_name("transcode.mkv")
    tracks = [f"-f lavfi -i anoisesrc=c=pink:a=0.3:seed={seed}" for seed in (1, 2)]
    tags = "-metadata:s:a:0 language=eng -metadata:s:a:1 language=ger"
    options = f"{' '.join(tracks)} -map 0 -map 1 -map 2 -t 2 -c:v copy -c:a aac {tags}"
    run_ffmpeg(["-i", file_url(good), *options.split(), file_url(film)])
    run_ffmpeg(["-i", file_url(film), *f"{ENCODER} -crf 24 -c:a copy".split(), file_url(transcode)])
    return transcode, film


def fails_gate(*arguments: str | Path) -> bool:
    """Show a gate's command and run it."""
    gate = ["framegauge", "gate", *map(str, arguments)]
    print(f"$ {shlex.join(gate)}", flush=True)
    status = subprocess.run([sys.executable, "-m", *gate], check=False).returncode
    if status != 1:
        print(f"The gate should have failed with status 1, and ended with {status}.", file=sys.stderr)
    print()
    return status == 1


def main(folder: Path) -> int:
    """Run the demo. It has gone well if both gates fail."""
    good, bad = make_clips(folder)
    for clip in (good, bad):
        print_report(str(clip), framegauge.score(clip), sys.stdout)
        print()
    page, (transcode, film) = folder / "gate.html", make_dubbed(good)
    if not fails_gate(good, make_broken(good), "--forbid", "faults", "--html", page):
        return 1
    if not fails_gate(transcode, "--reference", film, "--min-score", "80", "--keep", "all"):
        return 1
    print(f"Both gates exit with status 1, which stops a CI job. Open {page} to see the freeze.")
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
