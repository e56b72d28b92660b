"""Software encoders set to code as hardware ones do, and in other ways that make a slice's quantiser misleading."""

import numpy as np

from framegauge.training.corpus.encoders import Encoder, bitrate, gop, linear, pick, quantiser_scale
from framegauge.training.corpus.recipes import Generation
from framegauge.training.corpus.references import Reference

X265 = "-c:v libx265 -preset superfast -x265-params log-level=error:pools=none:frame-threads=1"


def _strict_rate(random: np.random.Generator, reference: Reference) -> Generation:
    """Draw a constant bitrate with a small buffer, no B-frames and no look-ahead."""
    adaptive = random.integers(2)
    plain = "-bf 0 -refs 1 -rc-lookahead 0 -mbtree 0 -trellis 0 -psy 0"
    codec, options, thrift = pick(
        random,
        {
            ("h264", f"-c:v libx264 -preset veryfast {plain} -aq-mode {adaptive} -nal-hrd cbr", 1.0): 3,
            ("hevc", f"{X265}:bframes=0:rc-lookahead=0:cutree=0:strict-cbr=1:aq-mode={adaptive}", 0.7): 1,
        },
    )
    rate = bitrate(reference, 0.4 * thrift, 0.02 * thrift, buffer_seconds=pick(random, {0.2: 1, 0.5: 1}))
    return Generation(Encoder(codec, f"{options} {gop(random)}", rate), random.random())


def _region_of_interest(random: np.random.Generator, _: Reference) -> Generation:
    """Draw an encode with a region of another quantiser: the first block, the top, the middle or all of it."""
    regions = {"0:0:16:16": 5, "0:0:iw:32": 1, "iw/4:ih/4:iw/2:ih/2": 2, "0:0:iw:ih/2": 1}
    offset = random.choice([-1, 1]) * random.uniform(0.1, 0.45)
    x264 = Encoder("h264", f"-c:v libx264 -preset fast {gop(random)}", linear("-crf", 17, 44))
    return Generation(x264, random.random(), f"addroi={pick(random, regions)}:{offset:.2f}")


def _matrices(random: np.random.Generator, _: Reference) -> Generation:
    """Draw an encode with quantiser matrices: the standard's own, or ones that make every step larger or smaller."""
    level = pick(random, {8: 1, 24: 1, 32: 2, 64: 1})
    small, large = (",".join([str(level)] * count) for count in (16, 64))
    x264, quality = f"-c:v libx264 -preset fast {gop(random)} -x264-params", linear("-crf", 16, 42)
    encoders = {
        Encoder("h264", f"{x264} cqm=jvt", quality): 3,
        Encoder("h264", f"{x264} cqm4={small}:cqm8={large}", quality): 3,
        Encoder("hevc", f"{X265}:scaling-list=default", quality): 2,
        Encoder(
            "mpeg2video",
            f"-c:v mpeg2video -intra_matrix 8,{large.partition(',')[2]} -inter_matrix {large}",
            quantiser_scale,
        ): 1,
    }
    return Generation(pick(random, encoders), random.random())


def _coarse_chroma(random: np.random.Generator, _: Reference) -> Generation:
    options = f"-c:v libx264 -preset veryfast {gop(random)} -chromaoffset {random.integers(6, 13)}"
    return Generation(Encoder("h264", options, linear("-crf", 17, 40)), random.random())


def draw_unusual_encode(random: np.random.Generator, reference: Reference) -> Generation:
    """Draw one of the encodes above."""
    ways = {_strict_rate: 7, _region_of_interest: 7, _matrices: 5, _coarse_chroma: 1}
    return pick(random, ways)(random, reference)
