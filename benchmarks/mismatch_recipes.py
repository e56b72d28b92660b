"""The sources and the transcodes of `mismatches.py`: those that are honest, and those that got one thing wrong.

A `|` in an option stands for a space.
"""

from typing import NamedTuple


class Recipe(NamedTuple):
    """How a transcode is made, and from which of the SOURCES."""

    options: str
    """For an honest transcode by FFmpeg its filters, and otherwise all its options."""
    source: str = "plain"


# Bursts of noise and a tone, as uneven as speech, for footage that has no sound.
SPEECH = "aevalsrc='0.3*(random(0)-0.5+sin(1400*t))*max(0,sin(17*t+3*sin(2.3*t))*sin(1.9*t+sin(5*t)))':s=48000"
TAGS = "setparams=range=tv:colorspace=bt709:color_primaries=bt709:color_trc=bt709"
BAR, PILLAR = "trunc(ih/16)*2", "trunc(iw/16)*2"
WITHOUT_BARS = f"crop=iw:ih-2*{BAR}"
INTERLACE = "setpts=N/50/TB,fps=50,interlace=scan={}:lowpass=0"
"""Each frame becomes a field, so that the two fields of a frame show different moments."""
CODE_FIELDS = "-flags +ilme+ildct"
TO_HDR = "zscale=t={}:p=bt2020:m=bt2020nc:npl=203,format=yuv420p10le"
TONE_MAP = (
    "zscale=t=linear:npl=203,format=gbrpf32le,zscale=p=bt709,tonemap={},zscale=t=bt709:m=bt709:r=tv,format=yuv420p"
)
MASTERING = "mastering-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1):cll=1000,400"
SURROUND = (
    "asplit=4[a][b][c][d];[b]areverse[e];[c]lowpass=100[f];[d]adelay=170|230,volume=0.4[g];"
    "[a][e][f][g]amerge=4,pan=5.1|c0=0.5*c0|c1=0.5*c1|c2=0.5*c2|c3=c4|c4=c6|c5=c7"
)


def _bars(when: str = "1") -> str:
    return ",".join(f"drawbox=y={top}:h={BAR}:c=black:t=fill:enable='{when}'" for top in (0, f"ih-{BAR}"))


SOURCES = {
    "bars": f"-vf {_bars()}",
    "noisy-bars": f"-vf {_bars()},noise=c0s=9:c0f=t",
    "pillars": "-vf " + ",".join(f"drawbox=x={left}:w={PILLAR}:c=black:t=fill" for left in (0, f"iw-{PILLAR}")),
    "bars-first": f"-vf {_bars('lt(n,30)')}",
    "bars-last": f"-vf {_bars('gt(n,14)')}",
    "subtitled": f"-vf {_bars()},drawtext=text=Where|were|you:fontcolor=white:fontsize=h/18:x=(w-tw)/2:y=h*0.91"
    ":enable='gt(n,20)'",
    "top-first": f"-vf {INTERLACE.format('tff')} {CODE_FIELDS}",
    "bottom-first": f"-vf {INTERLACE.format('bff')} {CODE_FIELDS}",
    "unflagged": f"-vf {INTERLACE.format('tff')},setfield=prog",
    "segmented": f"-vf setfield=tff {CODE_FIELDS}",
    "pq": f"-vf {TO_HDR.format('smpte2084')} -x264-params {MASTERING}",
    "hlg": f"-vf {TO_HDR.format('arib-std-b67')}",
    "surround": f"-filter_complex {SURROUND}",
}
"""The options that make each other kind of source from the plain one."""

X264 = ("-c:v libx264 -preset veryfast -crf {}", (18, 51), ("mp4", "mkv", "ts", "mov", "flv"))
ENCODERS = (
    X264,
    ("-c:v libx264 -preset ultrafast -b:v {0}k -maxrate {0}k -bufsize {0}k", (40, 900), ("mp4", "ts")),
    ("-c:v libx265 -preset superfast -x265-params log-level=error -crf {}", (20, 51), ("mp4", "mkv", "ts")),
    ("-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -b:v 0 -crf {}", (25, 63), ("webm", "mkv")),
    ("-c:v libsvtav1 -preset 12 -crf {}", (25, 63), ("mp4", "mkv", "webm")),
    ("-c:v mpeg2video -bf 2 -q:v {}", (3, 31), ("ts", "mkv")),
    ("-c:v mpeg4 -q:v {}", (3, 31), ("mp4", "mkv")),
)
"""Each with its range of quality, from clean to as starved as it goes, and the containers that take it."""
UNFIT = {
    "mpeg4": "10le|=pc",
    "mpeg2video": "10le|=pc|fps|0.375",
    "libx265": "ilme",
    "libvpx-vp9": "ilme",
    "libsvtav1": "ilme",
}
"""The filters whose result a codec can't state: MPEG-2 has few frame rates and few aspect ratios."""
AUDIO_CODECS = {
    "aac": ("mp4", "mkv", "ts", "mov", "flv"),
    "libopus": ("mp4", "mkv", "ts", "webm"),
    "ac3": ("mp4", "mkv", "ts", "mov"),
    "eac3": ("mp4", "mkv", "ts", "mov"),
    "libmp3lame": ("mp4", "mkv", "ts", "mov", "flv"),
    "flac": ("mp4", "mkv"),
}
AUDIO = (
    "-b:a 96k -ac 2",
    "-b:a 32k -ac 1",
    "-b:a 64k -ac 2 -af volume=-8dB",
    "-b:a 64k -ac 2 -af dynaudnorm",
    "-b:a 96k -ac 2 -af loudnorm,asetnsamples=p=0 -ar 48000",
    "-b:a 64k -ac 2 -af aresample=24000 -ar 48000",
)

HONEST = {
    "plain": Recipe("null"),
    "smaller": Recipe("scale=-2:trunc(ih/4)*2"),
    "tiny": Recipe("scale=-2:144"),
    "larger": Recipe("scale=-2:trunc(ih*0.625)*2:flags=lanczos"),
    "anamorphic": Recipe("scale=trunc(iw*0.375)*2:ih"),
    "half the rate": Recipe("fps=source_fps/2"),
    "24 fps": Recipe("fps=24"),
    "25 fps": Recipe("fps=25"),
    "29.97 fps": Recipe("fps=30000/1001"),
    "60 fps": Recipe("fps=60"),
    "10 fps, smaller": Recipe("fps=10,scale=-2:200"),
    "variable rate": Recipe("select='not(eq(mod(n,7),2)+eq(mod(n,5),3))'"),
    "repeats dropped": Recipe("mpdecimate=max=2"),
    "10 bits": Recipe("format=yuv420p10le"),
    "full range": Recipe("scale=out_range=pc,setparams=range=pc"),
    "BT.601": Recipe("scale=in_color_matrix=bt709:out_color_matrix=bt601,setparams=colorspace=smpte170m"),
    "letterbox": Recipe("pad=iw:trunc(ih*2/3)*2:0:(oh-ih)/2"),
    "pillarbox, smaller": Recipe("scale=-2:200,pad=trunc(iw*0.6)*2:ih:(ow-iw)/2:0"),
    "denoised": Recipe("hqdn3d=6"),
    "sharpened": Recipe("unsharp"),
    "a frame late": Recipe("tpad=start=1:start_mode=clone"),
    "downmixed": Recipe("null", "surround"),
    "bars cropped off": Recipe(WITHOUT_BARS, "bars"),
    "noisy bars cropped off, smaller": Recipe(f"{WITHOUT_BARS},scale=-2:160", "noisy-bars"),
    "pillars cropped off": Recipe(f"crop=iw-2*{PILLAR}:ih", "pillars"),
    "bars that come and go, kept": Recipe("null", "bars-first"),
    "overscan cropped off": Recipe("crop=iw-8:ih-4"),
    "cropped to a multiple of 16": Recipe("crop=trunc(iw/16)*16:trunc(ih/16)*16"),
    "deinterlaced": Recipe("yadif", "top-first"),
    "deinterlaced to fields": Recipe("bwdif", "bottom-first"),
    "kept interlaced": Recipe(f"null {CODE_FIELDS}", "top-first"),
    "unflagged, as its source": Recipe("null", "unflagged"),
    "progressive, flag removed": Recipe("setfield=prog", "segmented"),
    "progressive, flag added": Recipe(f"setfield=bff {CODE_FIELDS}"),
    "PQ tone-mapped": Recipe(TONE_MAP.format("hable"), "pq"),
    "HLG tone-mapped": Recipe(TONE_MAP.format("mobius"), "hlg"),
    "HLG kept": Recipe("format=yuv420p10le", "hlg"),
}
HANDBRAKE = {
    "HandBrake": Recipe("-e x264 --encoder-preset veryfast -q {} -E av_aac"),
    "HandBrake, a preset": Recipe("-Z Very|Fast|480p30 -q {}", "surround"),
    "HandBrake, bars": Recipe("-e x265 --encoder-preset ultrafast -q {} -E opus", "bars"),
    "HandBrake, decomb": Recipe("-Z Very|Fast|576p25 -q {} -E ac3", "top-first"),
}
"""Its cropping is automatic."""

DELETE = "sidedata=delete:{}"
BROKEN = {
    "length": {
        "cut short": Recipe("-t 1"),
        "start lost": Recipe("-ss 0.6"),
        "leader added": Recipe("-vf tpad=start_duration=1 -af adelay=1000:all=1"),
    },
    "speed": {
        "a third of the speed": Recipe("-vf setpts=3*PTS"),
        "slowed, frames repeated": Recipe("-vf setpts=1.5*PTS -fps_mode cfr"),
        "twice the speed": Recipe("-vf setpts=PTS/2 -fps_mode cfr"),
    },
    "frames": {
        "frames dropped": Recipe("-vf select='not(between(n,14,19))',setpts=N/FRAME_RATE/TB"),
        "a frame repeated": Recipe("-vf loop=1:1:15,setpts=N/FRAME_RATE/TB"),
        "a long pause": Recipe("-vf loop=40:1:20,setpts=N/FRAME_RATE/TB"),
        "frozen for good": Recipe("-vf split[a][b];[a][b]freezeframes=first=7:last=9999:replace=6"),
        "swapped in pairs": Recipe("-vf shuffleframes=1|0"),
    },
    "orientation": {"sideways": Recipe("-vf transpose=1"), "mirrored": Recipe("-vf hflip")},
    "aspect": {"stretched": Recipe("-vf scale=trunc(iw*0.375)*2:ih,setsar=1")},
    "levels": {
        "full range as limited": Recipe("-vf scale=in_range=tv:out_range=pc,setparams=range=tv"),
        "limited range as full": Recipe("-vf setparams=range=pc"),
    },
    "chroma": {
        "chroma swapped": Recipe("-vf swapuv"),
        "chroma lost": Recipe("-vf lutyuv=u=128:v=128"),
        "half green": Recipe("-vf drawbox=y=ih/2:h=ih/2:c=0x008700:t=fill"),
        "a green line": Recipe("-vf drawbox=y=ih-8:h=8:c=0x008700:t=fill"),
        "the wrong matrix": Recipe("-vf setparams=colorspace=smpte170m"),
    },
    "hdr": {
        "tagged as HDR": Recipe("-vf setparams=colorspace=bt2020nc:color_primaries=bt2020:color_trc=arib-std-b67"),
        "PQ in 8 bits": Recipe("-pix_fmt yuv420p", "pq"),
        "HLG in 8 bits": Recipe("-pix_fmt yuv420p", "hlg"),
        "mastering display lost": Recipe(f"-vf {DELETE.format('MASTERING_DISPLAY_METADATA')}", "pq"),
        "light levels lost": Recipe(f"-vf {DELETE.format('CONTENT_LIGHT_LEVEL')}", "pq"),
    },
    "audio": {"no audio": Recipe("-an"), "audio drops out": Recipe("-af volume=0:enable='gt(t,0.5)'")},
    "audio_sync": {
        "audio a second late": Recipe("-af adelay=1000:all=1"),
        "audio 120 ms early": Recipe("-af atrim=start=0.12,asetpts=PTS-STARTPTS"),
    },
    "crop": {
        "sides cropped": Recipe("-vf crop=trunc(iw*0.375)*2:ih"),
        "bottom cropped": Recipe("-vf crop=iw:trunc(ih*0.43)*2:0:0"),
        "zoomed": Recipe("-vf crop=trunc(iw*0.4)*2:trunc(ih*0.4)*2,scale=trunc(iw*0.625)*2:-2"),
        "cropped to the bars that come first": Recipe(f"-vf {WITHOUT_BARS}", "bars-first"),
        "cropped to the bars that come last": Recipe(f"-vf {WITHOUT_BARS}", "bars-last"),
        "subtitles cropped off": Recipe(f"-vf {WITHOUT_BARS}", "subtitled"),
    },
    "fields": {
        "top first, flagged progressive": Recipe("-vf setfield=prog", "top-first"),
        "bottom first, flagged progressive": Recipe("-vf setfield=prog", "bottom-first"),
        "top first, flagged bottom first": Recipe(f"-vf setfield=bff {CODE_FIELDS}", "top-first"),
        "bottom first, flagged top first": Recipe(f"-vf setfield=tff {CODE_FIELDS}", "bottom-first"),
    },
}
"""By the kind of mismatch that each must get."""
