import numpy as np
import pytest
from clips import moving_frames

from framegauge.filters.patch_network import BATCH, LOCAL_LOSSES, run_network
from framegauge.models.store import load_weights

torch = pytest.importorskip("torch", reason="PyTorch is not installed: `make torch` adds it")
from framegauge.training.networks.patch_twin import PatchNetwork  # noqa: E402

# A count that leaves the last batch short.
PATCHES = np.concatenate(
    [
        moving_frames(BATCH, 64, 64),
        np.random.default_rng(0).integers(0, 256, (BATCH, 64, 64), np.uint8),
        np.full((1, 64, 64), 235, np.uint8),
    ]
)
CHROMA = np.random.default_rng(1).integers(90, 170, (len(PATCHES), 2, 32, 32), np.uint8)
TENSORS = torch.from_numpy(PATCHES).float(), torch.from_numpy(CHROMA).float() - 128


@pytest.fixture(scope="module", params=[False, True], ids=["grey", "in colour"])
def twin(request):
    """A network whose every parameter and batch statistic has left its first value, as after training."""
    torch.manual_seed(0)
    network = PatchNetwork(in_colour=request.param)
    with torch.no_grad():
        for parameter in network.parameters():
            parameter += 0.1 * torch.randn_like(parameter)
        for layer in network.layers.values():
            layer.norm.running_mean.normal_(0, 0.5)
            layer.norm.running_var.uniform_(0.5, 2)
    return network.eval()


def test_the_exported_weights_give_the_twins_outputs_in_the_filter(twin):
    chroma = None if twin.colour is None else CHROMA
    with torch.no_grad():
        expected = twin(*TENSORS[: 1 if chroma is None else 2]).numpy()
    assert expected.std(axis=0).min() > 0.01
    np.testing.assert_allclose(run_network(PATCHES, twin.export(), chroma), expected, rtol=1e-4, atol=1e-4)


def test_the_twin_exports_the_arrays_that_are_shipped(twin):
    def layout(weights):
        return {name: (array.shape, array.dtype) for name, array in weights.items()}

    assert layout(twin.export()) == layout(load_weights("patches-1" if twin.colour is None else "patches-2"))


def test_the_second_network_starts_with_the_outputs_of_the_first():
    first, second = load_weights("patches-1"), PatchNetwork(in_colour=True)
    second.start_from(first, *TENSORS)
    outputs, losses = run_network(PATCHES, second.export(), CHROMA), len(LOCAL_LOSSES)
    np.testing.assert_allclose(outputs[:, :losses], run_network(PATCHES, first)[:, :losses], atol=1e-3)
