"""Videos for the faults and the GOPs that the user's files don't show, and commands that pin what a release says."""

import numpy as np
from clips import encode, moving_frames, write_y4m

import framegauge

X264 = "-c:v libx264 -g 25 -sc_threshold 0 -crf 30"
TS_PACKET_BYTES = 188


def _kinds(report):
    return {event.kind for event in report.events}


SHOWS = {
    "stutter.mp4": lambda report: report.artifacts.jerkiness > 0 and not report.events,
    "pulsing.mp4": lambda report: "flashing" in _kinds(report),
    "cut.mkv": lambda report: "decode_error" in _kinds(report),
    "frame_lost.ts": lambda report: {"decode_error", "packet_loss"} <= _kinds(report),
    "leader.mp4": lambda report: [event.kind for event in report.events] == ["black"],
    "dropout.mp4": lambda report: [event.kind for event in report.events] == ["black"],
    "drop.mp4": lambda report: _kinds(report) == {"quality_drop"},
    "copy.mkv": lambda report: "pixels" in {gop.boundary for gop in report.gops},
}
"""What the report of each video must show, so that the record holds it."""


def make_files(folder, scratch):
    """Fill `folder`. The videos are drawn from seeded noise."""

    def record(frames, target, options=""):
        return encode(write_y4m(scratch / "frames.y4m", frames), target, f"{X264} {options}")

    frames, numbers = moving_frames(100, 96, 128), np.arange(100)
    record(frames[numbers - (numbers % 5 == 4)], folder / "stutter.mp4")
    # Detail ebbs over ten frames, and comes back at a stroke.
    contrasts = 1 - 0.05 * (numbers % 10)[:, None, None]
    record((125 + (frames - 125.0) * contrasts).round().astype(np.uint8), folder / "pulsing.mp4")
    whole = record(frames, scratch / "whole.mkv", "-bf 0").read_bytes()
    (folder / "cut.mkv").write_bytes(whole[: len(whole) * 9 // 10])
    sent = record(frames, scratch / "sent.ts", "-bf 0").read_bytes()
    (folder / "frame_lost.ts").write_bytes(_without_frame(sent, 40))
    record(np.where(numbers[:, None, None] < 25, np.uint8(16), frames), folder / "leader.mp4")
    record(np.where(abs(numbers[:, None, None] - 60) < 8, np.uint8(16), frames), folder / "dropout.mp4")
    record(frames, folder / "drop.mp4", "-vf gblur=4:enable='between(n,50,74)' -x264-params zones=50,74,q=50")
    encode(record(moving_frames(36, 96, 128), scratch / "first.mp4", "-g 12"), folder / "copy.mkv", "-c:v ffv1")
    for name, shows in SHOWS.items():
        assert shows(report := framegauge.score(folder / name)), f"{name} lacks what it is for:\n{report}"


def _without_frame(stream, number):
    """The transport stream, less the packets of one frame of its video, which FFmpeg gives the PID 256."""
    kept, frame = [], -1
    for start in range(0, len(stream), TS_PACKET_BYTES):
        packet = stream[start : start + TS_PACKET_BYTES]
        is_video = int.from_bytes(packet[1:3]) & 0x1FFF == 256
        frame += is_video and bool(packet[1] & 0x40)
        if not (is_video and frame == number):
            kept.append(packet)
    return b"".join(kept)


def pinned_lines(folder):
    """Commands that must always give the same results."""
    version = framegauge.score(folder / "drop.mp4").model.version
    for video in SHOWS:
        for model in (f"fusion@{version}", f"pixels@{version}", "sigmoid@1"):
            yield f"score {video} --json --model {model}"
    forbidden = "packet_loss,freeze,black,flashing,decode_error,quality_drop"
    yield f"gate {' '.join(SHOWS)} --model fusion@{version} --forbid {forbidden} --min-gop-score 50 --json"
