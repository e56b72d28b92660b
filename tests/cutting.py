"""Scoring a video in ranges that are measured in this process."""

import contextlib

from framegauge.behaviours.catalogue import behaviour_of, wanted_for
from framegauge.execute.ranges.cuts import plan_cuts
from framegauge.execute.run import final_report
from framegauge.judge.video import judge
from framegauge.measure.loop import measure_ranges
from framegauge.measure.ranges.joining import Joiner
from framegauge.measure.ranges.range import measure_range
from framegauge.measure.ranges.video import JoinedVideo
from framegauge.measure.video import OpenVideo
from framegauge.models.store import load_model
from framegauge.request import Request


def cut_report(path, cut_seconds, measure=measure_range, reference=None):
    """The report of the ranges between these times, and how many cuts were trusted."""
    model = load_model("vmaf" if reference else "fusion")
    with contextlib.ExitStack() as cleanup:
        video = OpenVideo(Request(path, reference=reference), wanted_for(model.method), (), cleanup)
        cuts = plan_cuts(video, sorted(cut_seconds), 1)
        joiner = Joiner(cuts.tasks[0], ((task, measure(task)) for task in cuts.tasks))
        records = measure_ranges(video, JoinedVideo(video, joiner, cuts.opening))
        return final_report(judge(records, model, behaviour_of(model.method))), joiner.cuts_used
