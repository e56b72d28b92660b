"""Healthy programmes, cut together from clips as an editor would: with titles, stills, screens, bars and music."""

import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from framegauge.media.ffmpeg.executable import file_url, find_ffmpeg, run_ffmpeg
from framegauge.training.corpus.drawings import draw_cartoon, draw_screen

WIDTH, HEIGHT, RATE = 640, 360, 25
SIZE = WIDTH, HEIGHT
WORDS = ("Northern Light", "Chapter Two", "Thanks for watching", "How it works", "LIVE", "A short film")
CARDS = ("black", "white", "navy", "green", "lime", "magenta", "#c62828", "#202124")
MUSIC = "aevalsrc=0.2*sin(2*PI*t*(220+55*floor(mod(t*2\\,5))))*exp(-3*mod(t\\,0.5))+0.05*sin(2*PI*110*t)"

Random = np.random.Generator
Shot = list[Image.Image]


class Editor:
    """Draws shots and the joins between them."""

    def __init__(self, clips: list[Path], random: Random) -> None:
        self._clips, self._random = clips, random

    def _pick(self, choices):
        return choices[self._random.integers(len(choices))]

    def _frames(self, least: float, most: float) -> int:
        return round(self._random.uniform(least, most) * RATE)

    def _progress(self, count: int, least: float, most: float) -> np.ndarray:
        """From 0 to 1 over a part of `count` frames, evenly or with easing, and then at rest."""
        share = ((np.arange(count) - self._frames(0, 0.5)) / self._frames(least, most)).clip(0, 1)
        return self._pick([share, share, 1 - (1 - share) ** 2, share**2 * (3 - 2 * share)])

    def footage(self, count: int = 4 * RATE) -> Shot:
        fill = f"scale={WIDTH}:{HEIGHT}:force_original_aspect_ratio=increase,crop={WIDTH}:{HEIGHT}"
        output = f"-vf {fill} -fps_mode passthrough -frames:v {count} -pix_fmt rgb24 -f rawvideo -"
        raw = run_ffmpeg(["-threads", "1", "-i", file_url(self._pick(self._clips)), *output.split()])
        return list(map(Image.fromarray, np.frombuffer(raw, np.uint8).reshape(-1, HEIGHT, WIDTH, 3)))

    def _titled(self, shot: Shot) -> Shot:
        """The shot with a title that slides, fades or pops in, and comes to rest."""
        font, words = ImageFont.load_default(self._pick([24, 40, 64])), self._pick(WORDS)
        title = Image.new(
            "RGBA", (round(font.getlength(words)) + 24, round(font.size * 1.4)), self._pick([0, *CARDS[2:]])
        )
        ImageDraw.Draw(title).text((12, 0), words, self._pick(["white", "yellow"]), font)
        left, top = (self._random.integers(max(room - side, 1)) for room, side in zip(SIZE, title.size, strict=True))
        style, result = self._pick(["across", "across", "up", "fade", "pop"]), []
        for frame, share in zip(shot, self._progress(len(shot), 0.3, 1.8), strict=True):
            opacity = {"fade": share, "pop": share > 0}.get(style, 1)
            place = left - (1 - share) * WIDTH * (style == "across"), top + (1 - share) * HEIGHT * (style == "up")
            result.append(frame.copy())
            result[-1].paste(title, tuple(map(int, place)), title.getchannel("A").point(lambda a, o=opacity: a * o))
        return result

    def captioned(self) -> Shot:
        return self._titled(self.footage())

    def letterboxed(self) -> Shot:
        shot = self.footage()
        for frame in shot:
            frame.paste(0, (0, 0, WIDTH, 44))
            frame.paste(0, (0, HEIGHT - 44, WIDTH, HEIGHT))
        return shot

    def still(self) -> Shot:
        shot = self.footage(1) * self._frames(2, 5)
        return self._titled(shot) if self._random.random() < 0.7 else shot

    def zoomed_still(self) -> Shot:
        (picture,), count, reach = self.footage(1), self._frames(2.5, 5), self._random.uniform(0.04, 0.25)
        boxes = [
            (WIDTH * cut, HEIGHT * cut / 2, WIDTH, HEIGHT * (1 - cut / 2))
            for cut in reach * self._progress(count, 1.5, 5)
        ]
        return [picture.resize(SIZE, Image.Resampling.BILINEAR, box) for box in boxes]

    def card(self) -> Shot:
        card = Image.new("RGB", SIZE, self._pick(CARDS))
        shaded = Image.composite(Image.new("RGB", SIZE, "#304060"), card, Image.linear_gradient("L").resize(SIZE))
        return self._titled([self._pick([card, card, shaded])] * self._frames(2, 4))

    def scrolled(self) -> Shot:
        """A screen or a drawing that moves in fits."""
        page, shot, top, speed = self._pick([draw_screen, draw_cartoon])(self._random, WIDTH, 3 * HEIGHT), [], 0, 0
        for _ in range(self._frames(3, 6)):
            speed = self._pick([0, 0, 2, 7, 15]) if self._random.random() < 0.06 else speed
            top = min(top + speed, 2 * HEIGHT)
            shot.append(page.crop((0, top, WIDTH, top + HEIGHT)))
        return shot

    def held_and_labelled(self) -> Shot:
        shot = self.footage(self._frames(1, 3))
        return shot + shot[-1:] * self._frames(0.2, 1) + self._titled(shot[-1:] * self._frames(1.5, 3))

    def shot(self) -> Shot:
        kinds: list[Callable[[], Shot]] = [self.footage, self.footage, self.captioned, self.letterboxed, self.still]
        return self._pick([*kinds, self.zoomed_still, self.card, self.scrolled, self.held_and_labelled])()

    def join(self, one: Shot, other: Shot) -> tuple[Shot, Shot]:
        """What is shown up to the end of a transition from one shot to the other, and what is left of the other."""
        count, black = min(self._frames(0.3, 1), len(one) // 2, len(other) // 2), Image.new("RGB", SIZE)
        style = self._pick(["cut"] * 5 + ["dissolve", "dissolve", "fade", "fade", "push", "black"])
        if style in ("cut", "black") or not count:
            return one + [black] * count * (style == "black"), other
        pairs = list(zip(one[-count:], other, np.arange(1, count + 1) / count, strict=False))
        if style == "fade":
            middle = [Image.blend(first, black, share) for first, _, share in pairs]
            middle += [black] * self._frames(0, 1) + [Image.blend(black, second, share) for _, second, share in pairs]
        elif style == "dissolve":
            middle = [Image.blend(*pair) for pair in pairs]
        else:
            middle = [first.crop((int(WIDTH * s), 0, int(WIDTH * s) + WIDTH, HEIGHT)) for first, _, s in pairs]
            for frame, (_, second, share) in zip(middle, pairs, strict=True):
                frame.paste(second, (WIDTH - int(WIDTH * share), 0))
        return one[:-count] + middle, other[count:]

    def programme(self, seconds: float) -> Iterator[Image.Image]:
        """The frames of whole shots, until they have lasted about so long."""
        shot, count = self.shot(), 0
        while count < seconds * RATE:
            shown, shot = self.join(shot, self.shot())
            count += len(shown)
            yield from shown
        yield from shot


def make_programme(clips: list[Path], seed: int, seconds: float, target: Path) -> Path:
    """Encode a programme with music, unless that was done before."""
    if not target.exists():
        random, partial = np.random.default_rng(seed), target.with_stem(f"{target.stem}-partial")
        inputs = (
            f"-y -loglevel error -f rawvideo -pixel_format rgb24 -video_size {WIDTH}x{HEIGHT} -i pipe:0 -f lavfi -i"
        )
        output = f"-shortest -threads 1 -pix_fmt yuv420p -preset veryfast -crf {random.integers(19, 31)}"
        command = [find_ffmpeg(), *inputs.split(), f"{MUSIC}:s=16000", *output.split(), file_url(partial)]
        with subprocess.Popen(command, stdin=subprocess.PIPE) as encoder:
            encoder.stdin.writelines(frame.tobytes() for frame in Editor(clips, random).programme(seconds))
        partial.replace(target)
    return target
