"""Reference clips. Each is a new view of a source, so that few scenes give many pictures and motions."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from framegauge.filters.kernel import Plane
from framegauge.media.containers.y4m import Planes, split_planes, write_y4m
from framegauge.media.ffmpeg.executable import file_url, run_ffmpeg
from framegauge.training.corpus import camera
from framegauge.training.corpus.drawings import DRAWINGS
from framegauge.training.corpus.footage import LARGEST_SCALE, Footage

# Lines: the share of references, and their fewest and most frames. Large pictures are few and short for their cost.
FORMATS = {
    240: (0.10, 40, 110),
    288: (0.16, 40, 96),
    360: (0.27, 32, 72),
    432: (0.09, 32, 60),
    480: (0.08, 30, 56),
    540: (0.13, 30, 50),
    720: (0.12, 24, 44),
    1080: (0.044, 18, 32),
    2160: (0.006, 9, 12),
}
BRIEF_FORMATS = {
    240: (0.17, 25, 39),
    288: (0.30, 25, 33),
    360: (0.31, 18, 32),
    432: (0.09, 18, 26),
    540: (0.08, 18, 25),
    720: (0.05, 18, 19),
}
VARIED_FORMATS = {
    240: (0.14, 32, 88),
    288: (0.29, 25, 46),
    360: (0.35, 18, 39),
    432: (0.06, 18, 32),
    540: (0.10, 18, 26),
    720: (0.045, 18, 25),
    1080: (0.015, 18, 19),
}
LARGE_FORMATS = {360: (0.20, 30, 48), 540: (0.14, 24, 32), 720: (0.40, 18, 26), 1080: (0.26, 15, 19)}
MOST_MIRRORED = 1.15
"""A large view has at most this many times the lines of its source."""
PLAIN_LINES, PLAIN_FRAMES = (360, 360, 540, 684), 50
HD_LINES, HD_FRAMES = (720, 1080), 30
FRAME_RATES = (15, 24, 24, 25, 25, 25, 30, 30, 30, 30, 50, 60)


@dataclass(frozen=True)
class Reference:
    """A clean clip in Y4M, against which its degraded versions are labelled."""

    path: Path
    width: int
    height: int
    frames: int
    rate: int


def make_reference(
    source: Footage | str, path: Path, random: np.random.Generator, most_lines: int, *, brief: bool = False
) -> Reference:
    """Write a view of a clip, a photograph or a kind of drawing to `path`. A `brief` one is small and disguised."""
    size, frames = _draw_format(random, BRIEF_FORMATS if brief else FORMATS, most_lines)
    if isinstance(source, str):
        planes = _film_drawing(source, size, frames, random)
    else:
        planes = _film_footage(source, size, frames, random, disguised=brief)
        if random.random() < (0.75 if source.is_photo else 0.3):
            strength = random.choice([0.5, 0.8, 1.2, 2, 3, 5], p=[0.25, 0.25, 0.2, 0.15, 0.1, 0.05])
            camera.add_grain(random, planes[0], strength, random.choice([0.0, 0.5, 0.7, 1.0]))
    return _write(planes, path, int(random.choice(FRAME_RATES)))


def make_varied_reference(source: Footage | str, path: Path, random: np.random.Generator, most_lines: int) -> Reference:
    """Write a short view, of which half are disguised. A few are grey, grainy like film, or drawn on twos.

    Grain is faint or coarse, so that it can be told from the white noise of a mishap.
    """
    size, frames = _draw_format(random, VARIED_FORMATS, most_lines)
    if isinstance(source, str):
        planes = _film_drawing(source, size, frames, random)
    else:
        planes = _film_footage(source, size, frames, random, disguised=random.random() < 0.5)
        if random.random() < 0.05:
            camera.add_grain(random, planes[0], random.uniform(2, 5), random.uniform(0.6, 1.1))
        elif random.random() < (0.7 if source.is_photo else 0.15):
            camera.add_grain(random, planes[0], random.uniform(0.5, 1.6), random.choice([0.0, 0.5, 0.7, 1.0]))
    if random.random() < 0.05:
        for plane in planes:
            plane[1::2] = plane[:-1:2]
    if random.spawn(1)[0].random() < 0.06:
        planes[1][:] = planes[2][:] = 128
    return _write(planes, path, int(random.choice(FRAME_RATES)))


def make_large_reference(source: Footage | str, path: Path, random: np.random.Generator, most_lines: int) -> Reference:
    """Write a short view, in HD if the source allows. Some keep a clip's own pixels, as soft as a master's."""
    if isinstance(source, str):
        size, frames = _draw_format(random, LARGE_FORMATS, max(min(most_lines, 720), min(LARGE_FORMATS)))
        return _write(_film_drawing(source, size, frames, random), path, int(random.choice(FRAME_RATES)))
    lines = min(most_lines, round(MOST_MIRRORED * min(_frame_shape(source.path))))
    size, frames = _draw_format(random, LARGE_FORMATS, max(lines, min(LARGE_FORMATS)))
    if source.largest_scale > min(LARGEST_SCALE.values()) and random.random() < source.largest_scale**2:
        source = replace(source, largest_scale=1.0)
    planes = _film_footage(source, size, frames, random, disguised=False)
    if random.random() < (0.7 if source.is_photo else 0.15):
        camera.add_grain(random, planes[0], random.uniform(0.5, 1.6), random.choice([0.0, 0.5, 0.7, 1.0]))
    return _write(planes, path, int(random.choice(FRAME_RATES)))


def make_plain_reference(source: Footage, path: Path, random: np.random.Generator, most_lines: int) -> Reference:
    """Write the opening of a clip as it is, but scaled down enough to hide its own coding."""
    shape = _frame_shape(source.path)
    scale = min(source.largest_scale, min(random.choice(PLAIN_LINES), most_lines) / min(shape))
    height, width = (8 * round(side * scale / 8) for side in shape)
    planes = _decode(source.path, f"scale={width}:{height}:flags=lanczos:out_range=tv,setsar=1", PLAIN_FRAMES)
    return _write(planes, path, int(random.choice([24, 25, 30])))


def make_hd_reference(source: Footage, path: Path, random: np.random.Generator, most_lines: int) -> Reference:
    """Write the opening of a clip at 1080 or 720 lines if it is clean enough for that, and else at 360 or 540."""
    shape = _frame_shape(source.path)
    fitting = [lines for lines in HD_LINES if lines <= min(_clean_lines(source), most_lines)]
    lines = max(fitting, default=min(random.choice([360, 360, 540]), _clean_lines(source), most_lines))
    height, width = (8 * round(side * lines / min(shape) / 8) for side in shape)
    planes = _decode(source.path, f"scale={width}:{height}:flags=lanczos:out_range=tv,setsar=1", HD_FRAMES)
    return _write(planes, path, int(random.choice([24, 25, 30])))


def _clean_lines(source: Footage) -> float:
    """The longest shorter side at which a source may serve as a reference in HD. The cleanest are not scaled at all."""
    is_cleanest = source.largest_scale == max(LARGEST_SCALE.values())
    return min(_frame_shape(source.path)) * (1 if is_cleanest else source.largest_scale)


def _draw_format(
    random: np.random.Generator, formats: dict[int, tuple[float, int, int]], most_lines: int
) -> tuple[tuple[int, int], int]:
    """Draw a width and a height, and a number of frames."""
    shares = np.array([share if lines <= most_lines else 0 for lines, (share, _, _) in formats.items()])
    lines = int(random.choice(list(formats), p=shares / shares.sum()))
    size = (round(lines * random.choice([16 / 9, 4 / 3, 1], p=[0.85, 0.12, 0.03]) / 8) * 8, lines)
    return size, int(random.integers(*formats[lines][1:], endpoint=True))


def _write(planes: Planes, path: Path, rate: int) -> Reference:
    count, height, width = planes[0].shape
    write_y4m(path, zip(*planes, strict=True), (width, height), rate)
    return Reference(path, width, height, count, rate)


def _film_drawing(kind: str, size: tuple[int, int], frames: int, random: np.random.Generator) -> Planes:
    picture = np.asarray(DRAWINGS[kind](random, *size).convert("YCbCr"), np.float32)
    luma = np.rint(16 + picture[None, ..., 0] * 219 / 255).astype(np.uint8)
    chroma = picture.reshape(size[1] // 2, 2, size[0] // 2, 2, 3).mean(axis=(1, 3))
    blue, red = (np.rint(16 + chroma[None, ..., plane] * 224 / 255).astype(np.uint8) for plane in (1, 2))
    if kind == "screen":
        layers = [camera.scrolling_layer(random, frames)]
    else:
        layers = camera.moving_layers(random, np.zeros(2), size, frames, 1.0)
    return _film((luma, blue, red), layers, size, frames)


def _film_footage(
    source: Footage, size: tuple[int, int], frames: int, random: np.random.Generator, *, disguised: bool
) -> Planes:
    source_height, source_width = _frame_shape(source.path)
    if source_height > source_width and random.random() < 0.4:
        size = (size[1], size[0])
    # Where the source is too small even at its largest clean scale, the camera sees it mirrored at its borders.
    filling = max(size[0] / source_width, size[1] / source_height)
    zoom = 3.2 ** random.random() ** 1.5 if disguised else random.choice([1, 1, 1.15, 1.4, 2])
    scale = min(source.largest_scale, filling * zoom)
    moves = source.is_photo or random.random() < 0.2
    # Bilinear samples of a larger picture keep the result sharp.
    magnification = max(scale, 0.72) if moves else 1.0
    width, height = (2 * round(side * scale / magnification / 2) for side in (source_width, source_height))
    steps = [] if source.is_photo else _retime(random)
    steps += [f"scale={width}:{height}:flags={random.choice(['lanczos', 'bicubic'])}:out_range=tv", "format=yuv420p"]
    steps += _regrade(random) + (_disguise(random, source.is_photo) if disguised else [])
    planes = _decode(source.path, ",".join(steps), frames)
    spare = np.maximum(np.array([width, height]) * magnification - size, 0)
    corner = 2 * np.floor(random.uniform(0, 1, 2) * spare / 2)
    if moves:
        layers = camera.moving_layers(random, corner, size, frames, magnification)
    else:
        layers = [camera.Layer(np.tile(corner, (frames, 1)))]
    return _film(planes, layers, size, frames)


def _retime(random: np.random.Generator) -> list[str]:
    start = random.choice([0, 0, 10, 20, 20])
    return [f"trim=start_frame={start}", f"framestep={random.choice([1, 1, 1, 1, 2, 2, 3])}"]


def _regrade(random: np.random.Generator) -> list[str]:
    steps = [flip for flip, chance in (("hflip", 0.5), ("vflip", 0.3)) if random.random() < chance]
    if random.random() < 0.45:
        gain, shift = random.uniform(0.55, 1.35), random.uniform(-35, 20)
        steps.append(f"lutyuv=y='clip((val-110)*{gain:.2f}+110+{shift:.0f},16,235)'")
        steps.append(f"hue=h={random.uniform(-60, 60):.0f}:s={random.uniform(0.3, 1.4):.2f}")
    return steps


def _disguise(random: np.random.Generator, is_photo: bool) -> list[str]:
    """Changes of tone, colour and sharpness, so that a network can't learn by heart how much detail each scene had."""
    channels = ":".join(map(str, random.permutation(3)))
    chances = {
        f"format=gbrp,shuffleplanes={channels},format=yuv420p": 0.3 * is_photo,
        f"lutyuv=y='16+219*pow(max(val-16,0)/219,{np.exp(random.uniform(-0.5, 0.6)):.2f})'": 0.4,
        "lutyuv=y='clip(251-val,16,235)'": 0.06,
        f"unsharp=5:5:{random.uniform(0.2, 0.9):.2f}": 0.1,
        f"gblur=sigma={random.uniform(0.4, 1):.2f}": 0.1,
    }
    return [step for step, chance in chances.items() if random.random() < chance]


@functools.cache
def _frame_shape(path: Path) -> tuple[int, ...]:
    return tuple(_decode(path, "null", 1)[0].shape[1:])


def _decode(path: Path, filters: str, frames: int) -> Planes:
    output = ["-vf", filters, "-frames:v", str(frames), "-fps_mode", "passthrough", "-pix_fmt", "yuv420p"]
    stream = run_ffmpeg(["-threads", "1", "-i", file_url(path), *output, "-f", "yuv4mpegpipe", "-"])
    luma, blue, red = split_planes(np.frombuffer(stream, np.uint8))
    return luma.copy(), blue.copy(), red.copy()


def _film(source: Planes, layers: list[camera.Layer], size: tuple[int, int], frames: int) -> Planes:
    """Paint the layers. A source that is too short plays forwards and backwards in turn."""
    order = [*range(len(source[0])), *range(len(source[0]) - 2, 0, -1)]

    def film_plane(plane: Plane, subsampling: int) -> Plane:
        result = np.empty((frames, size[1] // subsampling, size[0] // subsampling), np.uint8)
        for frame in range(frames):
            for layer in layers:
                layer.paint(plane[order[frame % len(order)]], result[frame], frame, subsampling)
        return result

    return film_plane(source[0], 1), film_plane(source[1], 2), film_plane(source[2], 2)
