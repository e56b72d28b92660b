import contextlib
import io

from clips import ffmpeg
from hypothesis import given, settings
from hypothesis import strategies as st

from framegauge.media.containers.nut import split_nut


def split(content):
    stream, pieces = io.BytesIO(content), []

    def read(count):
        if len(data := stream.read(count)) < count:
            raise EOFError
        return bytearray(data)

    with contextlib.suppress(EOFError):
        for piece in split_nut(read):
            pieces.append(piece)
    return pieces


@settings(max_examples=15)
@given(
    size=st.tuples(st.integers(64, 130), st.integers(64, 130)),
    rate=st.sampled_from(["1/3", "25", "30000/1001", "240"]),
    sample_rates=st.lists(st.sampled_from([8000, 44100, 96000]), max_size=3),
    title=st.sampled_from(["", "NM", "long" * 2000]),
    cut=st.floats(0, 1),
)
def test_every_picture_that_ffmpeg_writes_is_found_and_no_byte_is_lost(size, rate, sample_rates, title, cut):
    video = ["-f", "lavfi", "-i", "testsrc=s={}x{}:r={},trim=end_frame=5,format=yuv420p".format(*size, rate)]
    inputs = [word for hertz in sample_rates for word in ("-f", "lavfi", "-i", f"sine=r={hertz}:d=0.2")]
    maps = [word for number in range(1 + len(sample_rates)) for word in ("-map", number)]
    codecs = ["-c:v", "rawvideo", "-c:a", "pcm_f32le", "-metadata", f"title={title}"]
    content = ffmpeg(*video, *inputs, *maps, *codecs, "-f", "nut", "-write_index", 0, "-")
    pieces = split(content)
    assert b"".join(data for data, _ in pieces) == content
    assert [shape for _, shape in pieces if shape] == [size] * 5
    pictures = b"".join(data for data, shape in pieces if shape)
    assert pictures == ffmpeg(*video, "-f", "rawvideo", "-")
    # An FFmpeg that dies leaves any beginning of its stream.
    begun = split(content[: int(cut * len(content))])
    assert begun == pieces[: len(begun)]
