import numpy as np

from framegauge.media.containers.y4m import read_y4m, write_y4m


def test_y4m_gives_back_what_was_written(tmp_path):
    random = np.random.default_rng(0)
    planes = [random.integers(0, 256, (3, *shape), np.uint8) for shape in ((7, 9), (4, 5), (4, 5))]
    write_y4m(tmp_path / "clip.y4m", zip(*planes, strict=True), (9, 7), 24)
    read, rate = read_y4m(tmp_path / "clip.y4m")
    assert rate == 24
    assert all(np.array_equal(*pair) for pair in zip(read, planes, strict=True))
