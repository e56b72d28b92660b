"""Made-up records of a video against its reference, and what the judge says of them."""

from dataclasses import replace

from framegauge.behaviours.v2 import V2_VMAF
from framegauge.behaviours.v3 import V3_VMAF
from framegauge.judge.mismatches.finder import MismatchFinder
from framegauge.proto.v1.quality_pb2 import Video
from framegauge.records.frames import FrameRecord
from framegauge.records.pairs import (
    GREEN_CELLS_KEPT,
    AudioPowers,
    ChromaFigures,
    ColourTags,
    ComparisonEnd,
    ComparisonStart,
    FrameSteps,
    GreenFigures,
    Lengths,
    LumaFigures,
    PairRecord,
)

MISMATCHES = V2_VMAF.mismatches
STEP = 0.04
SDR = ColourTags(hdr_transfer="", primaries="bt709", matrix="bt709", names_matrix=True)
SAME_LUMA = LumaFigures(120.0, 120.0, 40.0, 40.0, 0.5, 0.5)
SAME_CHROMA = ChromaFigures(20.0, 20.0, 0.5, 25.0, 1.0)
NO_GREEN = GreenFigures(0.0, 0.0, 0.0)
UNMATCHED = {"match_start_seconds": None, "match_end_seconds": None}


def paired(partners, times=None, reference_step=STEP):
    """Faithful frames of a moving picture, which show these frames of the reference. None stands for no partner."""
    records = []
    for index, partner in enumerate(partners):
        seconds = index * STEP if times is None else times[index]
        own = {"index": index, "seconds": seconds, "change_levels": 5.0, "is_flat": False}
        if partner is None:
            records.append(PairRecord(**own, is_alike=False))
            continue
        record = PairRecord(
            **own,
            is_alike=True,
            partner_index=partner,
            partner_seconds=partner * reference_step,
            partner_change_levels=5.0,
            match_start_seconds=partner * reference_step,
            match_end_seconds=(partner + 1) * reference_step,
            luma=tuple(SAME_LUMA),
            chroma=tuple(SAME_CHROMA),
            green=tuple(NO_GREEN),
            green_cell_shifts=(0.0,) * GREEN_CELLS_KEPT,
            colour_moments=(0.0,) * 25,
        )
        records.append(record)
    return records


def changed(records, numbers, **fields):
    """The records, of which those with these numbers have other values."""
    return [replace(record, **fields) if record.index in numbers else record for record in records]


def start_of(steps=(STEP, STEP), **fields):
    start = ComparisonStart(
        steps=FrameSteps(*steps),
        video_tags=SDR,
        reference_tags=SDR,
        vmaf_model="vmaf_v1.0.16_3d0h",
        size=(224, 160),
        is_deinterlaced=False,
    )
    return replace(start, **fields)


def end_of(reference_frames, reference_step=STEP, lengths=None, **fields):
    plain = Lengths(
        reference_frames=reference_frames,
        reference_last_seconds=(reference_frames - 1) * reference_step,
        reference_goes_on=False,
        video_hold_seconds=0.0,
        reference_hold_seconds=0.0,
        is_start_chosen=False,
        is_end_chosen=False,
    )
    end = ComparisonEnd(
        reference=Video(frame_count=reference_frames),
        lengths=replace(plain, **(lengths or {})),
        shape=None,
        audio=AudioPowers(None, None, 200),
        is_reference_damaged=False,
        stays_interlaced=False,
        lacked_disk_space=False,
    )
    return replace(end, **fields)


def finder_of(records, start=None):
    finder = MismatchFinder(MISMATCHES, start or start_of())
    for record in records:
        finder.add(record)
    return finder


def compared(records, start=None, end=None):
    """The comparison. Unless `end` says otherwise, the reference ends on the last frame's partner."""
    start = start or start_of()
    end = end or end_of(records[-1].partner_index + 1, start.steps.reference_seconds)
    return finder_of(records, start).result(end, records[-1].seconds + start.steps.video_seconds)


def kinds_by_generation(records, reference_frames, quantiser=24.0):
    """The kinds of mismatch under `vmaf@1` and under `vmaf@2`, and the warnings of the second."""
    found = []
    for behaviour in (V2_VMAF, V3_VMAF):
        finder, end = MismatchFinder(behaviour.mismatches, start_of()), end_of(reference_frames)
        for pair in records:
            finder.add(pair)
            times, size = (pair.seconds, pair.seconds + STEP), (224, 160)
            finder.see(FrameRecord(pair.index, *times, "P", size, size, {"header.quantiser": quantiser}))
        found.append({mismatch.kind for mismatch in finder.result(end, len(records) * STEP).mismatches})
    return *found, finder.warnings(end)


def found_kinds(records, start=None, end=None):
    return [mismatch.kind for mismatch in compared(records, start, end).mismatches]
