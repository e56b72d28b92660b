"""A source, what a pipeline may make of it, and commands that pin what a release says of each."""

import json

import numpy as np
from clips import encode, ffmpeg, moving_frames, write_y4m
from comparing import kinds, panning, transcode, write_source
from ladders import write_hls
from release.records import set_times
from release.runs import must_pass
from release.user_files import scan_and_move

import framegauge
from framegauge.formats.versions import POLICY_FORMAT

SMALL = "-preset veryfast -crf 30 -g 25 -b:a 16k"
FAULTY = {
    "chroma_fault": "-vf drawbox=y=ih/2:h=ih/2:c=0x008700:t=fill:enable='between(n,25,49)'",
    "judder": "-vf shuffleframes=1|0",
    "banding": "-crf 20 -vf geq=lum='if(lt(Y,H/2),100+12*trunc((Y+X/8)/12),p(X,Y))':cb=128:cr=128",
    "silence": "-af volume=0:enable='gt(t,1)'",
    "track_gap": "-vf trim=end=0.5",
    "audio_error": "-c:a copy -bsf:a noise=20",
}
"""The options that cause each kind of event."""
MISMATCHED = {
    "length": "-t 0.5",
    "speed": "-vf setpts=3*PTS -fps_mode passthrough",
    "frames": "-vf select='not(eq(n,30))',setpts=N/FRAME_RATE/TB",
    "orientation": "-vf hflip",
    "aspect": "-vf setsar=3/4",
    "levels": "-vf lutyuv=y=val+12",
    "chroma": "-vf swapuv",
    "hdr": "-vf setparams=colorspace=bt2020nc:color_primaries=bt2020:color_trc=arib-std-b67",
    "audio": "-an",
    "audio_sync": "-af adelay=400:all=1",
    "content": "-vf drawbox=c=black:t=fill:enable='between(n,25,49)'",
}
"""The options that cause most kinds of mismatch. `delivery_files` has the others."""
SAMPLE = 0.12
POLICY = f"""format_version = {POLICY_FORMAT}
model = "{{model}}"
display = "224x160"
forbid = ["faults"]
tolerate = {{{{ chroma_fault = 1.5 }}}}
allow_mismatch = ["size"]
require_audio = true
min_height = 160
min_duration_seconds = 2
"""


def make_files(folder, scratch):
    """Fill `folder`. The videos are drawn from seeded noise."""
    for name in ("faulty", "mismatched", "faithful"):
        (folder / name).mkdir()
    source = transcode(write_source(scratch / "master.mp4", panning(75)), folder / "source.mp4", f"{SMALL} -crf 20")
    transcode(source, folder / "faithful/late.mp4", f"{SMALL} -vf tpad=start=1:start_mode=clone")
    # The source's chroma is not that of its picture, which would itself be a fault.
    grey, healthy = write_y4m(scratch / "grey.y4m", panning(75)), folder / "healthy.mp4"
    ffmpeg("-i", grey, "-f", "lavfi", "-i", "anoisesrc=c=pink:seed=1:r=16000:d=3", "-crf", 20, "-b:a", "16k", healthy)
    assert not framegauge.score(healthy).events
    for kind, options in FAULTY.items():
        report = framegauge.score(transcode(healthy, folder / f"faulty/{kind}.mp4", f"{SMALL} {options}"))
        assert kind in {event.kind for event in report.events if not event.slight}, f"no {kind} in\n{report}"
    for kind in MISMATCHED:
        video = transcode(source, folder / f"mismatched/{kind}.mp4", f"{SMALL} {MISMATCHED[kind]}")
        assert kind in kinds(report := framegauge.score(video, reference=source)), f"no {kind} in\n{report}"
    write_hls(encode(grey, scratch / "two.y4m", "-t 2"), folder / "ladder", [("224x160", 24), ("224x160", 48)])
    _make_long_videos(folder, scratch)
    (folder / "rules.toml").write_text(POLICY.format(model=_default(folder)))
    for name, line in {
        "compared.json": "score faithful/late.mp4 --reference source.mp4 --json",
        "ladder.json": "gate ladder/master.m3u8 --min-score 0 --json",
    }.items():
        (folder / name).write_text(json.dumps(must_pass(line, folder), indent=2) + "\n")
    set_times(folder)
    scan_and_move("faithful --reference source.mp4", folder / "compared.csv")


def _make_long_videos(folder, scratch):
    """Write a source that is long enough to sample, and an encode of it with a starved stretch."""
    frames = np.concatenate([moving_frames(100, 160, 224, seed) for seed in range(10)])
    x264 = "-c:v libx264 -g 25 -sc_threshold 0"
    source = encode(write_y4m(scratch / "long.y4m", frames), folder / "long_source.mp4", f"{x264} -crf 32")
    video = encode(source, folder / "long.mp4", f"{x264} -crf 34 -x264-params zones=400,449,q=48")
    for reference in (None, source):
        assert framegauge.score(video, reference=reference, sample=SAMPLE).sampling.share == SAMPLE


def _default(folder, reference=None):
    return "{0.name}@{0.version}".format(framegauge.score(folder / "source.mp4", reference=reference).model)


def pinned_lines(folder):
    """Commands that must always give the same results."""
    default = f"--model {_default(folder)}"
    compared = f"--model {_default(folder, folder / 'source.mp4')} --reference"
    # The start of an `audio_error` differs between runs, so only its verdict is pinned.
    yield f"gate faulty/audio_error.mp4 {default} --forbid audio_error"
    timed = " ".join(f"faulty/{kind}.mp4" for kind in FAULTY if kind != "audio_error")
    yield f"gate healthy.mp4 {timed} mismatched/audio.mp4 --policy rules.toml --json"
    yield f"score healthy.mp4 {default} --loudness --json"
    yield f"score faulty/silence.mp4 {default} --no-audio --json"
    yield f"gate {' '.join(f'mismatched/{kind}.mp4' for kind in MISMATCHED)} {compared} source.mp4 --json"
    yield f"gate mismatched/length.mp4 {compared} source.mp4 --allow-mismatch length"
    yield f"score faithful/late.mp4 {compared} source.mp4 --frames frames.csv --duration 0.2"
    yield "gate faithful/late.mp4 --reference source.mp4 --baseline compared.json --max-drop 0.1 --json"
    yield "gate ladder/master.m3u8 --baseline ladder.json --max-drop 0.1 --forbid faults --json"
    yield f"score long.mp4 {default} --sample {SAMPLE} --json"
    yield f"score long.mp4 {compared} long_source.mp4 --sample {SAMPLE} --json"
    yield "scan faithful --reference source.mp4 --out compared.csv --jobs 1"
