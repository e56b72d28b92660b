"""Small HLS and DASH packages for tests."""

import re

from clips import ffmpeg

from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading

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


def write_clip(path, seconds, size="96x64", sound="sine=r=48000"):
    """A tiny video with sound, in GOPs of a second."""
    sources = ["-f", "lavfi", "-i", f"testsrc2={size}", "-f", "lavfi", "-i", sound, "-t", seconds]
    ffmpeg(*sources, "-threads", 1, "-c:v", "libx264", "-preset", "veryfast", "-g", 25, "-sc_threshold", 0, path)
    return path


def package(clip, path, options=""):
    """Cut a clip into segments of a second. The path's suffix says whether as HLS or DASH."""
    path.parent.mkdir(parents=True, exist_ok=True)
    form = "-seg_duration 1" if path.suffix == ".mpd" else "-hls_time 1 -hls_playlist_type vod"
    ffmpeg("-i", clip, "-c", "copy", *form.split(), *options.split(), path)
    return path


def package_with_audio_group(clip, folder, options=""):
    """master.m3u8 over v.m3u8 and a.m3u8, whose segments are v0, a0 and so on."""
    folder.mkdir(parents=True)
    groups = ["-var_stream_map", "v:0,agroup:a,name:v a:0,agroup:a,name:a", "-master_pl_name", "master.m3u8"]
    form = f"-map 0:v -map 0:a -c copy -hls_time 1 -hls_playlist_type vod {options}"
    ffmpeg("-i", clip, *form.split(), *groups, folder / "%v.m3u8")
    return folder / "master.m3u8"


def spliced(path, *playlists):
    """A playlist of others, each in a folder beside it, with a discontinuity between them."""
    sections = []
    for playlist in playlists:
        body = re.search("#EXT(?:-X-MAP|INF).*(?=#EXT-X-ENDLIST)", playlist.read_text(), re.S)[0]
        sections.append(re.sub(r'(?m)^(?=\w)|(?<=URI=")', f"{playlist.parent.name}/", body))
    path.write_text("#EXTM3U\n#EXT-X-TARGETDURATION:1\n" + "#EXT-X-DISCONTINUITY\n".join(sections) + "#EXT-X-ENDLIST\n")
    return path


def with_periods(path, *periods):
    """A manifest of a Period for each (manifest in a folder beside it, seconds)."""
    texts = []
    for manifest, seconds in periods:
        body = re.search("<AdaptationSet.*</Period>", manifest.read_text(), re.S)[0]
        texts.append(f'<Period duration="PT{seconds}S"><BaseURL>{manifest.parent.name}/</BaseURL>{body}')
    path.write_text(f'<MPD type="static">{"".join(texts)}</MPD>')
    return path


def routes_of(folder):
    """The files of a folder, as routes for `hosting`."""
    return {
        f"/{path.relative_to(folder).as_posix()}": path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def timeline_of(source, **reading):
    """The account of a playlist, without decoding it."""
    with open_source(source, Reading(**reading)) as opened:
        opened.timeline.finish()
        return opened.timeline


def losses(track):
    """A track's missing stretches, rounded."""
    return [(round(each.start, 1), round(each.end, 1), each.segment, each.cause) for each in track.missing]


def package_with_languages(clip, path, options=""):
    """Two rungs, and audio in English and French.

    In HLS, the master is over v, w, en and fr, whose segments are v0, v1 and so on. In DASH, those are streams 0 to 3.
    """
    path.parent.mkdir(parents=True)
    streams = "-map 0:v -map 0:v -map 0:a -map 0:a -c copy -metadata:s:a:0 language=en -metadata:s:a:1 language=fr"
    if path.suffix == ".mpd":
        form = ["-seg_duration", 1, "-adaptation_sets", "id=0,streams=v id=1,streams=2 id=2,streams=3", path]
    else:
        names = "v:0,agroup:a,name:v v:1,agroup:a,name:w a:0,agroup:a,name:en,default:yes a:1,agroup:a,name:fr"
        form = ["-hls_time", 1, "-hls_playlist_type", "vod", "-var_stream_map", names, "-master_pl_name", path.name]
        form.append(path.with_name("%v.m3u8"))
    ffmpeg("-i", clip, *streams.split(), *options.split(), *form)
    if path.suffix != ".mpd":
        path.write_text(re.sub(r'NAME="\w+"(.*URI="(\w+)\.m3u8")', r'NAME="\2"\1', path.read_text()))
    return path
