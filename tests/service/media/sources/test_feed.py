from unittest import mock

from hypothesis import given
from hypothesis import strategies as st

from framegauge.media.sources import feed


@given(st.lists(st.binary(max_size=9), max_size=40), st.integers(0, 40), st.integers(0, 60))
def test_peeking_and_rewinding_lose_no_byte(chunks, taken_first, offset):
    content = b"".join(chunks)
    with mock.patch.multiple(feed, HEAD_BYTES=64, TAIL_BYTES=16):
        running = feed.Feed(chunks)
        assert running.peek(offset, 4, timeout=60) == content[offset : offset + 4]
        for _ in range(taken_first):
            running.take()
        assert running.rewind()
        assert b"".join(iter(running.take, b"")) == content
        assert running.peek(max(len(content) - 16, 0), 16, timeout=60) == content[-16:]
