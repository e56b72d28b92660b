import numpy as np
import pytest
from clips import texture
from hypothesis import given, settings
from pictures import STRETCH, blocks, flat, picture_pairs, run_filter
from pytest import approx
from scipy.ndimage import convolve

from framegauge.filters.base import Frame
from framegauge.filters.published import neri, neri_blocks
from framegauge.filters.published.neri_i_frames import LAG, IFrameFinder
from framegauge.models.published import neri as neri_model
from framegauge.render.worst_frames import NERI_MAP


def plain_inconsistency(image, masking):
    """For the left and right borders."""
    rows, columns = image.shape[0] // 16, image.shape[1] // 16
    steps = blocks(np.abs(np.diff(image[:, : 16 * columns] * STRETCH, append=0)), 16).mean(axis=2)
    inside = (steps[:, :-1, :15].mean(axis=2) + steps[:, 1:, :15].mean(axis=2)) / 2
    excess = np.hstack(
        [np.zeros((rows, 1)), np.abs(steps[:, :-1, 15] - inside) - masking * inside, np.zeros((rows, 1))]
    )
    return np.maximum(excess[:, :-1], excess[:, 1:]).clip(0)


def measured(frames, rate=25, kind=neri.Neri):
    running, results = run_filter(kind, frames, rate=rate)
    return running, dict(zip(running.features, np.transpose(results[1:]), strict=True))


def shimmering(count):
    """A still scene under noise that keeps its blocks between changed and unchanged, and its frames correlated."""
    scene = np.tile(np.linspace(40, 210, 512), (64, 1))
    return (scene + np.random.default_rng(0).normal(0, 1.2, (count, 64, 512))).round().astype(np.uint8)


@settings(max_examples=15)
@given(picture_pairs())
def test_kernels_follow_their_equations(pair):
    whole, by_block, changes = neri_blocks.correlations(*pair)
    a, b = (blocks(luma.astype(float), 16).reshape(-1, 256) for luma in pair)
    assert whole == approx(np.corrcoef(a.ravel(), b.ravel())[0, 1])
    assert by_block.ravel() == approx([np.corrcoef(x, y)[0, 1] for x, y in zip(a, b, strict=True)], abs=1e-5)
    assert changes.ravel() == approx(np.square((a - b) * STRETCH).mean(axis=1), rel=1e-5)
    luma = pair[1]
    for masking in (0.0, 1.0):
        expected = np.maximum(plain_inconsistency(luma, masking), plain_inconsistency(luma.T, masking).T)
        assert neri_blocks.border_inconsistency(luma, masking) == approx(expected, abs=1e-3)
    marked = by_block > 0.9
    expected = convolve(marked.astype(int), np.ones((3, 3), int), mode="constant") - marked
    assert np.array_equal(neri_blocks.count_neighbours(marked), expected)


def test_flat_frames_have_a_correlation():
    assert neri_blocks.correlations(flat(50), flat(90))[0] == 1
    assert neri_blocks.correlations(flat(), texture(64, 64))[0] == 0


def test_repeated_lines_need_contrast_along_them():
    luma = np.random.default_rng(0).integers(16, 236, (64, 64), np.uint8)
    luma[32:] = luma[32]
    assert neri_blocks.first_repeated_line(luma) == 32
    assert neri.find_damage(luma, np.full((4, 4), 0.5, np.float32))[1].mean(axis=1).tolist() == [0, 0, 1, 1]
    luma[32:] = 16
    assert neri_blocks.first_repeated_line(luma) == 64


@pytest.mark.parametrize(("own", "others", "expected"), [(0.1, 0.5, 1), (0.5, 0.5, 0), (0.95, 0.5, 2), (0.95, 0.95, 0)])
def test_a_block_with_a_broken_border_takes_its_class(own, others, expected):
    luma, correlations = flat(100, 80, 80), np.full((5, 5), others, np.float32)
    correlations[2, 2] = own
    assert not neri.find_damage(luma, correlations).any()
    luma[32:48, 32:48] = 140
    assert neri.find_damage(luma, correlations)[0, 2, 2] == expected


def test_isolated_blocks_count_only_in_numbers_and_stripes_a_ninth():
    maps = np.zeros((2, 20, 20), np.float32)
    maps[0, 0, 0] = 2
    assert neri.distortion_index(maps) == 0
    maps[0, 1, 1] = 1
    assert neri.distortion_index(maps) == approx(3 / 400)
    maps[0, 10, ::2] = 1
    maps[1, 18:] = 1
    assert neri.distortion_index(maps) == approx(13 / 400 + 0.1 / 9)


def test_damage_is_mapped_where_it_is_and_fades_by_the_papers_gain():
    frames = shimmering(8)
    frames[4:, 16:32, 240:272] = frames[4:, 16:32, 240:272][..., ::-1] + 30
    running, columns = measured(frames)
    assert np.argwhere(running.damage).tolist() == [[1, 15], [1, 16]]
    assert running.damage.max() == approx(0.8**3 / 2)
    assert columns["neri.distortion"] == approx(2 / 128 * np.array([0, 0, 0, 1, 0.8, 0.8**2, 0.8**3]))


def test_an_i_frame_clears_the_settled_map():
    frames = shimmering(24)
    frames[7:, 16:32, 240:272] = frames[7:, 16:32, 240:272][..., ::-1] + 30
    frames[10:] += (12 * np.sin(np.arange(512) / 40) + 12).astype(np.uint8)
    columns = measured(frames)[1]
    assert np.flatnonzero(columns["neri.i_frame"]).tolist() == [9 + LAG]
    assert columns["neri.settled_distortion"][8 + LAG] == columns["neri.distortion"][8] > 0
    assert columns["neri.settled_distortion"][9 + LAG] < columns["neri.distortion"][9]
    assert neri_model.LAG == LAG


def test_a_held_frame_inherits_the_map():
    frames = shimmering(10)
    frames[3, 16:32, 240:272] = frames[3, 16:32, 240:272][:, ::-1] + 30
    frames[4:] = frames[3]
    distortions = measured(frames)[1]["neri.distortion"]
    assert distortions[3] > 0
    assert distortions[4:] == approx([distortions[3]] * 5)


@pytest.mark.parametrize(("kind", "kept"), [(neri.Neri, 0.8), (neri.Neri2, 1)])
def test_only_the_second_filter_keeps_the_whole_map_through_the_first_repeat(kind, kept):
    frames = shimmering(8)
    frames[3, 16:32, 240:272] = frames[3, 16:32, 240:272][:, ::-1] + 30
    frames[4:] = frames[3]
    distortions = measured(frames, kind=kind)[1][kind.features[1]]
    assert distortions[2:] == approx(2 / 128 * np.array([1] + [kept] * 4))


def test_the_second_filter_finds_stripes_that_are_held_from_the_first_frame_and_offers_its_map():
    luma = np.random.default_rng(0).integers(16, 236, (64, 64), np.uint8)
    luma[32:] = luma[32]
    running = neri.Neri2(64, 64, {})
    frames = [Frame(index, index / 25, luma, luma if index else None) for index in range(4)]
    assert [values[1] for values in map(running.measure, frames) if values] == approx([0.5 / 9] * 3)
    assert frames[-1].maps[NERI_MAP].mean(axis=1).tolist() == [0, 0, 0.5, 0.5]


def test_both_filters_agree_where_no_frame_repeats():
    frames = shimmering(12)
    frames[4:, 16:32, 240:272] = frames[4:, 16:32, 240:272][..., ::-1] + 30
    assert run_filter(neri.Neri, frames)[1] == run_filter(neri.Neri2, frames)[1]


@pytest.mark.parametrize(
    ("dips", "distortion", "expected"),
    [({12: 0.8, 30: 0.85}, 0, [12, 30]), ({12: 0.93, 16: 0.7}, 0, [16]), ({12: 0.8}, 0.3, []), ({}, 0, [])],
)
def test_i_frames_are_the_deepest_dips_between_clean_frames(dips, distortion, expected):
    finder = IFrameFinder()
    verdicts = [finder.add(dips.get(frame, 0.97 + 0.002 * (frame % 2)), distortion) for frame in range(45)]
    assert (np.flatnonzero(verdicts) - LAG).tolist() == expected


def test_a_jerk_grows_with_the_hold_and_with_the_motion_that_it_hid():
    def jerks(held, speed):
        places = [5 if 5 <= frame <= 5 + held else frame for frame in range(20)]
        return measured([np.roll(texture(64, 64), place * speed, axis=1) for place in places])[1]["neri.jerk"]

    assert jerks(0, 1).sum() == jerks(10, 0).sum() == 0
    assert np.flatnonzero(jerks(3, 1)).tolist() == [8]
    assert 0 < jerks(1, 1).sum() < jerks(1, 3).sum() < jerks(10, 1).sum() < 11 / 25
