"""Small HLS and DASH packages for tests."""

from clips import ffmpeg

SOUND = ("-f", "lavfi", "-i", "sine=duration=2")


def rung_options(rungs):
    """FFmpeg's options for an encode of the first input per (size, CRF), in GOPs of a second."""
    options = ["-threads", 1, "-c:v", "libx264", "-preset", "veryfast", "-g", 25, "-sc_threshold", 0]
    for number, (size, crf) in enumerate(rungs):
        options += ["-map", "0:v", f"-s:v:{number}", size, f"-crf:v:{number}", crf]
    return options


def write_hls(source, folder, rungs):
    """A master playlist over v0/index.m3u8 and so on, in transport streams, with an audio group in vaudio/."""
    streams = [f"v:{number},agroup:sound" for number in range(len(rungs))] + ["a:0,agroup:sound,name:audio"]
    package = ["-f", "hls", "-hls_time", 1, "-hls_playlist_type", "vod", "-master_pl_name", "master.m3u8"]
    package += ["-var_stream_map", " ".join(streams), folder / "v%v" / "index.m3u8"]
    ffmpeg("-i", source, *SOUND, *rung_options(rungs), "-map", "1:a", *package)
    return folder / "master.m3u8"


def write_dash(source, folder, rungs, *options):
    """A manifest with audio. Its segments end in .mp4, as videos do."""
    folder.mkdir(parents=True)
    package = ["-f", "dash", "-seg_duration", 1, "-adaptation_sets", "id=0,streams=v id=1,streams=a", *options]
    package += ["-init_seg_name", "init$RepresentationID$.mp4"]
    package += ["-media_seg_name", "part$RepresentationID$-$Number%03d$.mp4", folder / "manifest.mpd"]
    ffmpeg("-i", source, *SOUND, *rung_options(rungs), "-map", "1:a", *package)
    return folder / "manifest.mpd"
