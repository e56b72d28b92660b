"""Made-up records for the default's detectors, so that their tests decode nothing.

A video is a list of frames, and a frame holds only what sets it apart from healthy camera footage. A feature is named
with an underscore for its dot: `move(30, scene_drawn=0.9) + still(12)` is a drawing that moves and then stops.
"""

from framegauge.behaviours.v2 import V2
from framegauge.judge.faults.finder import FaultFinder
from framegauge.judge.faults.frames import MarkedFrame
from framegauge.records.frames import FrameRecord

RATE = 25


def _features(prefix, **values):
    return {f"{prefix}.{name}": value for name, value in values.items()}


EVERY_FRAME = {
    **_features("scene", level=110, contrast=40, marked=0.9, moving=0.5, likeness=0.98, tones=0.97),
    **_features("scene", drawn=0.1, overlap=0.8, lasting=0.4, flat=0.1, stirred=0.8),
    **_features("cadence2", detail=4, lit=1, moving=0.5, flicker=0, drawn=0.02, likeness=0.98),
    **_features("loss2", chance=0, lasted=0, repaired=0, extent=0.3),
    **_features("colour", one_stuck=0, both_stuck=0, unwritten=0, pure=0, box=0, box_edges=0, box_level=0),
}
SAMPLED_FRAMES = {
    **_features("tint", line=0, edges=1, aligned=0.9, related=0.6, spread=10),
    **_features("bands", step=0, coarse=0, flight=0, even=0),
    "patch2.blockiness": 0.05,
}
SAMPLED_IN_VERSION_3 = {
    **_features("stairs", high=0, low=1, slopes=20, tones=1),
    "tint.ghosts": 0.5,
    "bands.fine": 0,
    "border.share": 0,
}
FIELDS = {"lasts": 1, "kind": "P", "errors": 0, "is_orphan": False, "size": (64, 64)}
"""What a frame may give besides features. It `lasts` for a number of frame times."""


def _dotted(changes):
    return {name if name in FIELDS else name.replace("_", ".", 1): value for name, value in changes.items()}


def move(count, motion=5.0, **changes):
    """Frames of a steady pan, each `motion` grey levels from the last."""
    frame = dict.fromkeys(("scene.change", "scene.shift", "cadence2.change"), motion)
    frame |= {f"scene.apart_{lag}": lag * motion for lag in range(1, 6)}
    return [frame | _dotted(changes)] * count


def still(count, **changes):
    """Frames that repeat the last one, with a little coding noise."""
    return move(count, 0.02, **changes)


def cut(**changes):
    """The first frame of another shot."""
    return move(1, 70.0, **{"scene_likeness": 0.1, "scene_tones": 0.3, "cadence2_likeness": 0.1} | changes)


def blank(count, level=16, **changes):
    """Frames of one colour, which is black unless a level is given."""
    nothing = {"scene_marked": 0, "scene_contrast": 0, "cadence2_detail": 0, "cadence2_lit": int(level > 30)}
    nothing |= {"scene_level": level, "scene_likeness": 0.03, "scene_tones": 0} | changes
    return move(1, 90.0, **nothing) + move(count - 1, 0.0, **nothing)


def throughout(frames, **changes):
    """The frames with these changes, wherever they don't give their own."""
    changes = _dotted(changes)
    return [changes | frame for frame in frames]


def records(frames, rate=RATE, rules=V2.faults):
    """Yield the records for these rules. As in the pass, frame 0 and every seventh from frame 3 are sampled."""
    time = 0
    sampled = SAMPLED_FRAMES | {name: value for name, value in SAMPLED_IN_VERSION_3.items() if name in rules.features}
    for index, frame in enumerate(frames):
        values = EVERY_FRAME | sampled | FIELDS | frame
        lasts, kind, errors, is_orphan, size = (values.pop(name) for name in FIELDS)
        if index and index % 7 != 3:
            for name in sampled:
                del values[name]
        yield FrameRecord(index, time / rate, (time + lasts) / rate, kind, size, size, values, errors, is_orphan)
        time += lasts


def found(frames, rate=RATE, rules=V2.faults):
    """The events that all detectors together find, in the order of their starts."""
    finder = FaultFinder(rules)
    assert [record.index for record in finder.examine(records(frames, rate, rules))] == list(range(len(frames)))
    return sorted(finder.ended, key=lambda event: (event.start_seconds, event.kind))


def label(event):
    """An event's kind, such as "freeze", or "slight freeze"."""
    return f"slight {event.kind}" if event.slight else event.kind


def events(frames, rate=RATE, rules=V2.faults):
    """Each event's label, start and end, in frame times."""
    return [
        (label(event), round(event.start_seconds * rate), round(event.end_seconds * rate))
        for event in found(frames, rate, rules)
    ]


def labels(frames, rate=RATE):
    """Each event's label."""
    return [label(event) for event in found(frames, rate)]


def detector(kind):
    """The default's detector of this class."""
    return next(each for each in V2.faults.detectors if isinstance(each, kind))


def marked(kind, frames, rate=RATE):
    """The frames as the default's detector of this class alone marks them."""
    return list(detector(kind).mark(map(MarkedFrame, records(frames, rate))))
