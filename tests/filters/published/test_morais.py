import numpy as np
from clips import texture
from hypothesis import given, settings
from pictures import STRETCH, block_dct, blocks, flat, last_values, picture_pairs, run_filter, sobel
from pytest import approx

from framegauge.filters.published.correlation import Correlation
from framegauge.filters.published.crete import Crete
from framegauge.filters.published.morais import DifferenceLoss, EdgeLoss


def first_five(spectra):
    return sum(np.abs(spectra[..., u, v]) for u, v in ((0, 1), (1, 0), (2, 0), (1, 1), (0, 2)))


def plain_features(image, luma, side):
    """A_DC, S_AC, SV_AC and DB for one size of block."""
    small = block_dct(image * STRETCH, 8)
    edges = (np.abs(np.diff(small[..., 0, 0], axis=0)) > 50) & (first_five(small)[:-1] > 50)
    areas = np.zeros(image.shape, bool)
    for y, x in 8 * np.argwhere(edges):
        areas[max(y - 32, 0) : y + 32, max(x - 32, 0) : x + 32] = True
    affected, spectra = blocks(areas, side).any(axis=(2, 3)), block_dct(image * STRETCH, side)
    steps = np.pad(np.abs(np.diff(luma.astype(float), axis=0)), ((1, 1), (0, 0))) * STRETCH
    borders = sum(
        steps[[y, y + side], x : x + side].sum() / side / affected.size for y, x in side * np.argwhere(affected)
    )
    return {
        "dc": spectra[..., 0, 0][affected].mean() if affected.any() else 0,
        "low": (first_five(spectra) * affected).mean(),
        "vertical": (np.abs(spectra[..., 1:, 0]).sum(axis=2) * affected).mean(),
        "borders": borders,
    }


def plain_ratio(luma, side):
    rows, columns = luma.shape[0] // side - 1, luma.shape[1] // side - 1
    padded = (-(-rows // 8) * 8, -(-columns // 8) * 8)

    def peak(*corners):
        images = [luma[side + y :: side, side + x :: side][:rows, :columns] for y, x in corners]
        a, b = (np.fft.fft2((i - i.mean()) * np.outer(np.hamming(rows), np.hamming(columns)), padded) for i in images)
        return np.fft.ifft2(a.conj() * b / (np.abs(a.conj() * b) + 1e-3)).real.max()

    def peaks(first):
        return np.mean(
            [peak((p, first), (p, first + 1)) + peak((first, p), (first + 1, p)) for p in range(0, side, side // 4)]
        )

    return (peaks(0) + 1e-3) / (peaks(-1) + 1e-3)


@settings(max_examples=15)
@given(picture_pairs())
def test_kernels_follow_their_equations(pair):
    before, luma = pair
    temporal = plain_features(np.abs(luma.astype(int) - before), luma, 32)
    assert last_values(DifferenceLoss, before, luma) == approx(
        [temporal[k] for k in ("dc", "borders", "vertical")], 1e-4
    )
    edges = np.floor(np.hypot(*sobel(luma)) / 4 + 0.5)
    spatial = [
        plain_features(edges, luma, side)[name] for side, name in ((16, "low"), (32, "borders"), (8, "vertical"))
    ]
    assert last_values(EdgeLoss, luma) == approx(spatial, rel=1e-4)
    assert last_values(Correlation, luma) == approx([plain_ratio(luma, side) for side in (8, 16, 32)], rel=2e-3)


def test_a_lost_band_has_a_known_answer():
    luma = flat(100)
    luma[20:32] = 140
    dc, borders, vertical = last_values(DifferenceLoss, flat(100), luma)
    # All four large blocks are affected. The upper two hold 12 of 32 rows of the band, whose end is a border of each.
    assert dc == approx(40 * STRETCH * 12 / 2)
    assert borders == approx(40 * STRETCH)
    assert vertical > 0


def test_nothing_is_selected_without_edges():
    assert last_values(DifferenceLoss, flat(100), flat(140)) == approx([0, 0, 0])
    assert last_values(EdgeLoss, flat()) == approx([0, 0, 0])
    assert last_values(Correlation, flat()) == approx([1, 1, 1])


def test_shuffled_blocks_raise_the_ratio_of_their_size():
    luma = texture(384, 384)
    pieces = np.random.default_rng(0).permutation(blocks(luma, 32).reshape(-1, 32, 32))
    shuffled = pieces.reshape(12, 12, 32, 32).swapaxes(1, 2).reshape(384, 384)
    assert last_values(Correlation, luma) == approx([1, 1, 1], abs=0.06)
    small, medium, large = last_values(Correlation, shuffled)
    assert 1 < small < medium < large
    assert large > 2


def test_large_video_is_sampled_where_damage_lasts():
    def measured(kind, height):
        results = run_filter(kind, [flat(100, height, 1280)] * 9)[1]
        return [index for index, values in enumerate(results) if values is not None]

    assert measured(EdgeLoss, 720) == list(range(9))
    assert measured(EdgeLoss, 728) == measured(Crete, 728) == [0, 7]
    assert measured(DifferenceLoss, 728) == list(range(1, 9))
