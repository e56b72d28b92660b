"""Which source an encode belongs to, by its name."""

from pathlib import Path

import pytest

from framegauge.media.sources.folders import Folders
from framegauge.media.sources.partners import Partners


@pytest.fixture
def partners(tmp_path, monkeypatch):
    """Make empty sources and an encode, and return the partners of that and of the sources that are left over."""
    monkeypatch.chdir(tmp_path)

    def find(sources, encode, given="out"):
        for path in (*(Path("in", name) for name in sources.split()), Path("out", encode)):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
        found = Partners("in", Folders())
        return [*found.of(given), *found.left_over()]

    return find


@pytest.mark.parametrize(
    "encode",
    [
        "clip.mp4",
        "clip_crf22.mp4",
        "clip-720p-22.mkv",
        "clip.22.ivf",
        "clip_qp32.266",
        "clip.vvc",
        "clip (2).mp4",
        "clip/22.mp4",
        "clip/a/clip_2.ts",
    ],
)
@pytest.mark.parametrize("folder", ["", "set.1/"])
def test_an_encode_belongs_to_the_source_that_its_name_or_folder_begins_with(partners, encode, folder):
    for given in ("out", f"out/{folder}{encode}"):
        (found,) = partners(f"{folder}clip.y4m", folder + encode, given)
        assert Path(found.reference) == Path("in", folder, "clip.y4m")


@pytest.mark.parametrize("encode", ["clip_2.mp4", "clip_2/22.mp4"])
def test_a_whole_name_wins_and_the_other_source_is_left_over(partners, encode):
    found, left = partners("clip.y4m clip_2.y4m", encode)
    assert (Path(found.reference).name, Path(left.name).name) == ("clip_2.y4m", "clip.y4m")


@pytest.mark.parametrize("encode", ["clip2.mp4", "clips/22.mp4", "my_clip.mp4", "other/clip_22.mp4"])
def test_a_name_that_only_looks_alike_has_no_source(partners, encode):
    found, left = partners("clip.y4m", encode)
    assert (found.reference, "has no reference" in found.problem, "has no transcode" in left.problem) == (
        None,
        True,
        True,
    )


@pytest.mark.parametrize(
    ("sources", "encode"),
    [
        ("clip.y4m clip_2.y4m", "clip_2_crf22.mp4"),
        ("clip.y4m clip.mov", "clip_22.mp4"),
        ("a.mov a/b.mov", "a/b_22.mp4"),
    ],
)
def test_an_ambiguous_name_is_an_error_that_names_each_source(partners, sources, encode):
    (found,) = partners(sources, encode)
    assert found.reference is None
    assert all(str(Path("in", name)) in found.problem for name in sources.split())
