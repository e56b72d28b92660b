import subprocess

import pytest

from framegauge import FFmpegError
from framegauge.media.ffmpeg.executable import find_ffmpeg
from framegauge.training.corpus.labels import measure_vmaf


def test_labels_follow_the_quality(with_libvmaf, source, good, bad):
    better, worse = (measure_vmaf(clip, source, (320, 180)) for clip in (good, bad))
    assert len(better) == len(worse) == 50
    assert min(better) > max(worse)


def test_an_ffmpeg_without_libvmaf_says_so(source, good):
    if b" libvmaf " in subprocess.check_output([find_ffmpeg(), "-hide_banner", "-filters"]):
        pytest.skip("this FFmpeg has libvmaf")
    with pytest.raises(FFmpegError, match="labels need an FFmpeg with libvmaf"):
        measure_vmaf(good, source, (320, 180))
