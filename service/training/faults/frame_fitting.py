"""Fitting the recurrent network that judges frames, which `filters.loss` runs. This needs PyTorch."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from scipy.linalg import block_diag
from scipy.special import expit
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy
from torch.nn.functional import softplus

from framegauge.filters.lanes import Floats
from framegauge.filters.loss_network import CONTEXT, DAMAGED, SUMMED_UP, TIMES, VERDICTS, Verdicts
from framegauge.filters.probes import COLUMNS
from framegauge.training.faults.descent import Arrays, Descent, as_arrays, whitening
from framegauge.training.faults.examples import LOWEST, STEPS, TRACE, Example

STATE = 16
BATCHES, RUNS, RUN_FRAMES = 400, 48, 80
"""A batch has this many runs of frames with loss, and as many without."""
RATE, DECAY, DAMPING = 2e-2, 0.2, 0.1
SHIFT, OFFSET, NOISE = 0.25, 0.1, 0.07
"""How much the summaries are varied: a run's verdicts together, each of them for the run, and each in every frame."""
SOUND_WEIGHT = 2.0
"""What a false alarm costs, against a miss."""
PEAK_WEIGHT = 0.15
"""What the verdict on a whole run counts for, beside those on its frames."""
VERDICT_COLUMNS = SUMMED_UP - TIMES * len(CONTEXT)
AMOUNT, EXTENT = SUMMED_UP, SUMMED_UP + 1
"""The columns of a run that follow its inputs."""


def summaries(arrays: Arrays, example: Example) -> Floats:
    """What the filter hands its recurrent network about each frame."""
    verdicts = Verdicts(example.measures.shape[1] // COLUMNS, arrays)
    measures = example.measures * np.float32(1 / STEPS) + np.float32(LOWEST)
    return np.array([verdicts.summary.copy() for frame in (*measures, measures[-1]) if verdicts.judge(frame)])


def _reading() -> Floats:
    """The matrix that keeps a summary's verdicts, and of its context only the changes. Levels would tell the scene."""
    changes = np.kron(np.diff(np.eye(TIMES)), np.eye(len(CONTEXT)))
    return np.asarray(block_diag(np.eye(VERDICT_COLUMNS), changes), np.float32)


def _varied(rows: Any) -> Any:
    """Another scene would make the cells' network a little louder or quieter."""
    rows = rows + NOISE * torch.randn_like(rows)
    rows[..., :VERDICT_COLUMNS] += SHIFT * torch.randn(2 * RUNS, 1) + OFFSET * torch.randn(2 * RUNS, VERDICT_COLUMNS)
    return rows


def _run(clip: Floats, sound: Iterator[Floats], random: np.random.Generator) -> Floats:
    """A clip amid sound ones, so that the time since the start tells nothing."""
    first = np.argmax(clip[:, AMOUNT] > 0)
    parts = [clip[random.integers(first + 1) : max(len(clip) - random.integers(8), first + 2)][:RUN_FRAMES]]
    while (lacking := RUN_FRAMES - sum(map(len, parts))) > 0:
        # Damage that lasts to the clip's end would seem to be repaired without a sign.
        goes_after = parts[-1][-1, AMOUNT] == 0 and random.random() < 0.5
        parts.insert(len(parts) if goes_after else 0, next(sound)[:lacking])
    return np.concatenate(parts)


def _with_hindsight(outputs: Any) -> Any:
    """Each frame's chance, worked back from the run's end as `faults.packet_loss` does it."""
    chances, lasted, repaired = outputs[..., :3].sigmoid().unbind(-1)
    result = [chances[-1]]
    for if_damaged, if_sound in reversed([*zip(lasted[1:], repaired[1:], strict=True)]):
        result.append(torch.lerp(if_sound, if_damaged, result[-1]))
    return torch.stack(result[::-1])


def _cost(outputs: Any, amounts: Any, extents: Any) -> Any:
    """All are frames x runs, with the lossy runs first."""
    logits = torch.logit(_with_hindsight(outputs) * (1 - 2e-5) + 1e-5)
    shown, damaged = amounts.clamp(max=1), (amounts >= TRACE).float()
    # Damage that hardly shows is hardly wanted, and a trace of it is not held against the network.
    weights = torch.where(amounts > 0, damaged * (0.15 + 0.85 * shown), SOUND_WEIGHT)
    frames = cross_entropy(logits, damaged, weights) + 0.3 * cross_entropy(outputs[..., 0], damaged, weights)
    missed = shown.amax(0) * softplus(-logits.masked_fill(amounts < TRACE, -20).amax(0))
    peaks = (missed.sum() + SOUND_WEIGHT * softplus(logits[:, RUNS:].amax(0)).sum()) / (2 * RUNS)
    return frames + PEAK_WEIGHT * peaks + cross_entropy(outputs[..., 3], extents, damaged)


def fit_frames(judged: Sequence[tuple[Floats, Example]], random: np.random.Generator) -> Arrays:
    """From examples, each with its `summaries`."""
    everything = np.concatenate([rows for rows, _ in judged])
    mean = torch.from_numpy(everything.mean(axis=0))
    white = torch.from_numpy(_reading()) @ whitening(everything @ _reading(), DAMPING)
    clips = [np.column_stack([rows, own.amounts[:, DAMAGED], np.sqrt(own.shares)]) for rows, own in judged]
    lossy = [clip for clip in clips if clip[:, AMOUNT].max() >= TRACE]
    sound = [clip for clip in clips if clip[:, AMOUNT].max() < TRACE]
    # Sound clips are drawn more often the louder the cells' network was in them.
    alarms = expit([3.0 + float(clip[:, : 3 * VERDICTS : 3].max()) for clip in sound]) + 0.1

    unit, readout = torch.nn.GRU(white.shape[1], STATE), torch.nn.Linear(STATE, 4)
    readout.bias.data = torch.tensor([-2.0, 3, -4, -2])
    descent = Descent([*unit.parameters(), *readout.parameters()], RATE, DECAY, BATCHES)
    for _ in range(BATCHES):
        filling = (sound[number] for number in random.choice(len(sound), RUNS * RUN_FRAMES, p=alarms / alarms.sum()))
        chosen = [lossy[number] for number in random.integers(len(lossy), size=RUNS)]
        chosen += [next(filling) for _ in range(RUNS)]
        batch = torch.from_numpy(np.stack([_run(clip, filling, random) for clip in chosen], axis=1))
        inputs = (_varied(batch[..., :AMOUNT]) - mean) @ white
        descent.step(_cost(readout(unit(inputs)[0]), batch[..., AMOUNT], batch[..., EXTENT]), longest_gradient=1.0)
    from_input = unit.weight_ih_l0 @ white.T
    layers = {
        "from_input": (from_input, unit.bias_ih_l0 - from_input @ mean),
        "from_state": (unit.weight_hh_l0, unit.bias_hh_l0),
        "readout": (readout.weight, readout.bias),
    }
    return as_arrays({name: torch.column_stack(parts) for name, parts in layers.items()})
