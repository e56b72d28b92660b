"""Fitting the recurrent network that judges frames, which `filters.loss` runs. This needs PyTorch."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from scipy.linalg import block_diag
from scipy.ndimage import binary_dilation
from scipy.special import expit
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy
from torch.nn.functional import max_pool1d, softplus

from framegauge.filters.block_features import COLUMNS, Places
from framegauge.filters.kernel import Float32s
from framegauge.filters.loss_network import CONTEXT, DAMAGED, SUMMED_UP, TIMES, VERDICTS, Inputs, Verdicts
from framegauge.training.faults.descent import Arrays, Descent, as_arrays, whitening
from framegauge.training.faults.examples import LOWEST, STEPS, TRACE, Example

STATE = 16
BATCHES, RUNS, RUN_FRAMES = 800, 48, 80
"""A batch has this many runs of frames around a hit, and as many around a false alarm."""
RATE, DECAY, DAMPING = 2e-2, 0.4, 0.1
SHIFT, OFFSET, NOISE = 0.35, 0.2, 0.2
"""How much the summaries are varied: a run's verdicts together, each of them for the run, and each in every frame."""
CLEAN_WEIGHT = 2.0
"""What a false alarm costs, against a miss."""
PEAK_WEIGHT = 0.15
"""What the verdict on a whole stretch counts for, beside those on its frames."""
VERDICT_COLUMNS = SUMMED_UP - TIMES * len(CONTEXT)
AMOUNT, EXTENT = SUMMED_UP, SUMMED_UP + 1
"""The columns of a frame that follow its inputs."""


def summaries(arrays: Arrays, example: Example) -> Float32s:
    """Return what the filter hands its recurrent network about each frame, as (frames, SUMMED_UP)."""
    rows = example.measures.shape[1] // COLUMNS
    inputs, verdicts, summed_up = Inputs(rows), Verdicts(rows, arrays), []
    measures = example.measures * np.float32(1 / STEPS) + np.float32(LOWEST)
    for frame in (*measures, measures[-1]):
        if inputs.add(frame):
            verdicts.judge(inputs)
            summed_up.append(verdicts.summary.copy())
    return np.array(summed_up)


def _reading() -> Float32s:
    """The matrix that keeps a summary's verdicts, and of its context only the changes. Levels would tell the scene."""
    changes = np.kron(np.diff(np.eye(TIMES)), np.eye(len(CONTEXT)))
    return np.asarray(block_diag(np.eye(VERDICT_COLUMNS), changes), np.float32)


def _varied(rows: Any) -> Any:
    """Add noise to summaries, (frames, runs, SUMMED_UP), as another scene would through the cells' network."""
    rows = rows + NOISE * torch.randn_like(rows)
    rows[..., :VERDICT_COLUMNS] += SHIFT * torch.randn(2 * RUNS, 1) + OFFSET * torch.randn(2 * RUNS, VERDICT_COLUMNS)
    return rows


def _tape(judged: Iterable[tuple[Float32s, Example]]) -> Float32s:
    """Join all clips into (frames, SUMMED_UP + 2): each frame's summary, AMOUNT and EXTENT.

    Damage that lasts to a clip's end is left out, since no repair follows it.
    """
    clips = (np.column_stack([rows, own.amounts[:, DAMAGED], np.sqrt(own.shares)]) for rows, own in judged)
    return np.concatenate([clip[: np.flatnonzero(clip[:, AMOUNT] < TRACE).max(initial=0)] for clip in clips])


def _starts(tape: Float32s, random: np.random.Generator) -> Places:
    """For each batch, the first frames of runs around a hit, and of runs around a frame that only looks like one."""
    damaged = tape[:, AMOUNT] >= TRACE
    alarms = (expit(3.0 + tape[:, : 3 * VERDICTS : 3].max(axis=1).astype(float)) ** 2 + 0.002) * ~binary_dilation(
        damaged
    )
    hits = random.choice(np.flatnonzero(damaged[1:] & ~damaged[:-1]), (BATCHES, RUNS))
    anchors = np.hstack([hits, random.choice(len(tape), (BATCHES, RUNS), p=alarms / alarms.sum())])
    return np.asarray(anchors - random.integers(RUN_FRAMES - 1, size=anchors.shape)).clip(0, len(tape) - RUN_FRAMES)


def _with_hindsight(outputs: Any) -> Any:
    """Each frame's chance, worked back from the run's end as `faults.packet_loss` does it."""
    chances, lasted, repaired = outputs[..., :3].sigmoid().unbind(-1)
    result = [chances[-1]]
    for if_damaged, if_clean in reversed([*zip(lasted[1:], repaired[1:], strict=True)]):
        result.append(torch.lerp(if_clean, if_damaged, result[-1]))
    return torch.stack(result[::-1])


def _cost(outputs: Any, amounts: Any, extents: Any) -> Any:
    """Return the training loss of a batch.

    outputs: (frames, runs, 4), the logits of the features of `filters.loss.Loss`.
    amounts, extents: (frames, runs), the columns AMOUNT and EXTENT.
    """
    logits = torch.logit(_with_hindsight(outputs) * (1 - 2e-5) + 1e-5)
    shown, damaged = amounts.clamp(max=1), (amounts >= TRACE).float()
    # Damage that hardly shows is hardly wanted, and a trace of it is not held against the network.
    weights = torch.where(amounts > 0, damaged * (0.15 + 0.85 * shown), CLEAN_WEIGHT)
    # Stretches of damage are numbered from 1. One that the run begins in has 0, and isn't asked for.
    stretches = (damaged.diff(dim=0, prepend=damaged[:1]) > 0).cumsum(0) * damaged.long()
    weights = weights * ((stretches > 0) | (damaged == 0))
    frames = cross_entropy(logits, damaged, weights) + 0.3 * cross_entropy(outputs[..., 0], damaged, weights)
    loudest, worst = (
        torch.full_like(logits, -20).scatter_reduce(0, stretches, each, "amax")[1:] for each in (logits, shown)
    )
    is_clean = max_pool1d(damaged.T[None], 3, 1, 1)[0].T == 0
    missed, invented = worst.relu() * softplus(-loudest), softplus(logits.masked_fill(~is_clean, -20).amax(0))
    peaks = (missed.sum() + CLEAN_WEIGHT * invented.sum()) / (2 * RUNS)
    return frames + PEAK_WEIGHT * peaks + cross_entropy(outputs[..., 3], extents, damaged)


def fit_frames(judged: Iterable[tuple[Float32s, Example]], random: np.random.Generator) -> Arrays:
    """Train the recurrent network on examples, each with its `summaries`, and return its arrays."""
    tape = _tape(judged)
    mean = torch.from_numpy(tape[:, :AMOUNT].mean(axis=0, dtype=float)).float()
    white = torch.from_numpy(_reading()) @ whitening(tape[:, :AMOUNT] @ _reading(), DAMPING)
    unit, readout = torch.nn.GRU(white.shape[1], STATE), torch.nn.Linear(STATE, 4)
    readout.bias.data = torch.tensor([-2.0, 3, -4, -2])
    descent = Descent([*unit.parameters(), *readout.parameters()], RATE, DECAY, BATCHES)
    for starts in _starts(tape, random):
        batch = torch.from_numpy(tape[starts + np.arange(RUN_FRAMES)[:, None]])
        inputs = (_varied(batch[..., :AMOUNT]) - mean) @ white
        descent.step(_cost(readout(unit(inputs)[0]), batch[..., AMOUNT], batch[..., EXTENT]), longest_gradient=1.0)
    from_input = unit.weight_ih_l0 @ white.T
    layers = {
        "from_input": (from_input, unit.bias_ih_l0 - from_input @ mean),
        "from_state": (unit.weight_hh_l0, unit.bias_hh_l0),
        "readout": (readout.weight, readout.bias),
    }
    return as_arrays({name: torch.column_stack(parts) for name, parts in layers.items()})
