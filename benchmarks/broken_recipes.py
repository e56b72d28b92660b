"""FFmpeg's filters that break a clip in a known way at a known time, and those that only look as if they did."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

GREENS = ("0x008700", "0x008700", "0x004D00", "0x009A00", "0x00FF00", "0x008000")
PINKS = ("0xFF7DFF", "0xFFB7FF", "0xFF00FF")


@dataclass(frozen=True)
class Recipe:
    """`filters` cause an event of `kind` from the frame `first` up to `end`. Without a kind they cause none."""

    filters: str
    kind: str | None = None
    first: int = 0
    end: int = 0
    needs: str = ""
    """What the clip must have for the fault to be plain: "motion", "gradients" or "colour"."""


@dataclass(frozen=True)
class Clip:
    """What a recipe may know of its clip."""

    frames: int
    rate: int
    chance: Random

    def stretch(self, *seconds: float) -> tuple[int, int]:
        """The first frame and the end of a stretch of one of these lengths, with some of the clip on either side."""
        edge = self.frames // 5
        length = min(round(self.chance.choice(seconds) * self.rate), self.frames - 2 * edge)
        first = self.chance.randint(edge, self.frames - edge - length)
        return first, first + length

    def throughout_or_briefly(self) -> tuple[int, int]:
        return self.chance.choice([(0, self.frames), self.stretch(1)])


def _between(first: int, end: int) -> str:
    return f"enable='between(n,{first},{end - 1})'"


def _only(filters: str, first: int, end: int) -> str:
    """Apply filters that can't be switched on and off to a stretch alone."""
    return f"split[plain][to];[to]{filters}[changed];[plain][changed]overlay={_between(first, end)}:eof_action=pass"


def freeze_and_jump(clip: Clip) -> Recipe:
    first, end = clip.stretch(0.3, 0.5, 1, 1.5)
    return Recipe(f"split,freezeframes={first}:{end - 1}:{first}", "freeze", first, end, "motion")


def stall(clip: Clip) -> Recipe:
    first, length = clip.stretch(0)[0], round(clip.chance.uniform(0.6, 2) * clip.rate)
    filters = f"loop={length}:1:{first + 1},setpts=N/{clip.rate}/TB"
    return Recipe(filters, "freeze", first, first + length + 1, "motion")


def freeze_for_good(clip: Clip) -> Recipe:
    kept = clip.chance.choice([7, clip.chance.randint(8, clip.frames // 2)])
    filters = f"trim=end_frame={kept},tpad=stop_mode=clone:stop={clip.frames - kept}"
    return Recipe(filters, "freeze", kept - 1, clip.frames, "motion")


def missing_frames(clip: Clip) -> Recipe:
    first, end = clip.stretch(0.5, 1)
    return Recipe(f"select='not(between(n,{first + 1},{end - 1}))'", "freeze", first, end, "motion")


def shuffled(clip: Clip) -> Recipe:
    first, end = clip.throughout_or_briefly()
    order = clip.chance.choice(["1 0", "1 0", "0 2 1", "1 0 2 3", "2 0 1", "2 1 0"])
    shuffle = f"shuffleframes={order.replace(' ', '|')}"
    return Recipe(_only(shuffle, first, end) if first else shuffle, "judder", first, end, "motion")


def wrong_fields(clip: Clip) -> Recipe:
    return Recipe("interlace=scan=tff,bwdif=1:parity=bff", "judder", 0, clip.frames, "motion")


def painted(clip: Clip) -> Recipe:
    first, end = clip.throughout_or_briefly()
    place = clip.chance.choice(["y=ih/2:h=ih/2", "y=ih*0.8", "x=iw*0.7", "h=ih/4", "x=iw/4:y=ih/3:w=iw/3:h=ih/4"])
    colour = clip.chance.choice(GREENS + PINKS)
    return Recipe(f"drawbox={place}:c={colour}:t=fill:{_between(first, end)}", "chroma_fault", first, end)


def edge_line(clip: Clip) -> Recipe:
    (first, end), depth = clip.throughout_or_briefly(), clip.chance.choice([2, 4, 8, 8, 16])
    place = clip.chance.choice([f"y=ih-{depth}", f"y=ih-{depth}", f"x=iw-{depth}", f"h={depth}", f"w={depth}"])
    colour = clip.chance.choice(GREENS + PINKS[:1])
    return Recipe(f"drawbox={place}:c={colour}:t=fill:{_between(first, end)}", "chroma_fault", first, end)


def green_frames(clip: Clip) -> Recipe:
    first, end = clip.stretch(0.05, 0.2, 1)
    paint = clip.chance.choice(["lutyuv=y=0:u=0:v=0", *(f"drawbox=t=fill:c={colour}" for colour in GREENS + PINKS)])
    return Recipe(f"{paint}:{_between(first, end)}", "chroma_fault", first, end)


def dead_planes(clip: Clip) -> Recipe:
    first, end = clip.throughout_or_briefly()
    planes = clip.chance.choice(["u=0:v=0", "u=0:v=0", "u=255:v=255", "u=0", "v=0"])
    return Recipe(f"lutyuv={planes}:{_between(first, end)}", "chroma_fault", first, end)


def _with_chroma_of(filters: str) -> str:
    return f"split[own][other];[other]{filters}[moved];[own][moved]mergeplanes=0x001112:yuv420p"


def foreign_chroma(clip: Clip) -> Recipe:
    first, end = clip.throughout_or_briefly()
    moved = _with_chroma_of(clip.chance.choice(["vflip,hflip", "scroll=hpos=0.3:vpos=0.2"]))
    return Recipe(_only(moved, first, end), "chroma_fault", first, end, "colour")


def posterised(clip: Clip) -> Recipe:
    step = clip.chance.choice([8, 10, 12, 12, 16, 24])
    return Recipe(f"lutyuv=y=trunc(val/{step})*{step}+{step // 2}", "banding", 0, clip.frames, "gradients")


def few_colours(clip: Clip) -> Recipe:
    channels = ":".join(f"{channel}='bitand(val,{clip.chance.choice([240, 224])})'" for channel in "rgb")
    palette = f"split[a][b];[a]palettegen={clip.chance.choice([16, 32])}[p];[b][p]paletteuse=dither=none"
    curve = "lutyuv=y='255*pow(round(20*pow(val/255,1.6))/20,1/1.6)'"
    return Recipe(clip.chance.choice([f"lutrgb={channels}", palette, curve]), "banding", 0, clip.frames, "gradients")


def decoding_order(clip: Clip) -> Recipe:
    first, end = clip.throughout_or_briefly()
    wrong = clip.chance.choice(["shuffleframes=0|3|1|2", "shuffleframes=3|1|0|2", "interlace=bff,yadif=1:parity=tff"])
    return Recipe(_only(wrong, first, end) if first else wrong, "judder", first, end, "motion")


def unwritten_rows(clip: Clip) -> Recipe:
    (first, end), rows = clip.throughout_or_briefly(), clip.chance.choice([16, 48, 160])
    zeros = f"split[plain][to];[to]crop=iw:{rows},lutyuv={clip.chance.choice(['y=0:', ''])}u=0:v=0[zeros]"
    after = clip.chance.choice(["null", "scale=trunc(iw/3)*2:-2,format=rgb24", "pad=iw+64:ih+64:32:32"])
    return Recipe(f"{zeros};[plain][zeros]overlay=0:H/3:{_between(first, end)},{after}", "chroma_fault", first, end)


def dropout(clip: Clip) -> Recipe:
    first, end = clip.chance.choice([clip.stretch(0.1, 0.5, 1), (clip.stretch(0)[0] // 2 + 3, clip.frames)])
    return Recipe(f"drawbox=c=black:t=fill:{_between(first, end)}", "black", first, end)


def blank(clip: Clip) -> Recipe:
    colour = clip.chance.choice(["black", "black", "gray", "white", "blue"])
    return Recipe(f"drawbox=c={colour}:t=fill", "black", 0, clip.frames)


def _healthy(*choices: str) -> Callable[[Clip], Recipe]:
    return lambda clip: Recipe(clip.chance.choice(choices).format(rate=clip.rate))


def shaken(clip: Clip) -> Recipe:
    reach = clip.chance.choice([4, 12, 30])
    path = clip.chance.choice(["random({})", "(1+sin(n*1.3+{}))/2", "(2+sin(n*2.2+{})+sin(n*0.7))/4"])
    return Recipe(f"crop=iw-32:ih-32:'{reach}*{path.format(0)}':'{reach}*{path.format(1)}':exact=1")


BROKEN: dict[str, Callable[[Clip], Recipe]] = {
    recipe.__name__: recipe
    for recipe in (
        *(freeze_and_jump, stall, freeze_for_good, missing_frames, shuffled, wrong_fields),
        *(painted, edge_line, green_frames, dead_planes, foreign_chroma, posterised, dropout, blank),
        *(few_colours, decoding_order, unwritten_rows),
    )
}
HEALTHY: dict[str, Callable[[Clip], Recipe]] = {
    "plain": _healthy("null"),
    "shaken": shaken,
    "another_rate": _healthy("fps=60", "fps=12,fps=24", "fps=24,telecine", "fps=8,fps=24", "interlace,bwdif=1"),
    "slow_motion": _healthy("trim=end=1,setpts=4*PTS,framerate={rate}", "trim=end=0.6,setpts=8*PTS,framerate={rate}"),
    "graded": _healthy("hue=s=0", "hue=s=2.5", "hue=h=100:s=1.5", "colorize=hue=120:saturation=0.8", "eq=contrast=1.6"),
    "framed": _healthy("pad=iw:ih+96:0:48", "pad=iw+128:ih:64:0", "pad=iw:ih+64:0:0:0x2E7D32"),
    "faded": _healthy("fade=in:0:15,tpad=start_duration=1", "fade=out:20:20,tpad=stop_duration=2.5"),
}
