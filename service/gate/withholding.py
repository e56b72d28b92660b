"""Why a video that passed is yet left out of `--passed`: some of it, or of its original, was not judged.

Each reason is a clause that can follow "as".
"""

from framegauge.behaviours.catalogue import behaviour_of, decodes_audio
from framegauge.gate.verdicts import height_reached, model_of
from framegauge.models.store import Model
from framegauge.proto.v1.quality_pb2 import Policy, Report
from framegauge.request import Options


def unjudged_by_settings(model: Model, options: Options, *, has_reference: bool) -> str:
    """What this model and these options leave unjudged of every video. Empty if nothing."""
    name = f"{model.name}@{model.version}"
    if options.sample is not None and options.sample < 1:
        return "only a sample was asked for"
    if options.start or options.duration is not None:
        return "only an excerpt was judged"
    if not model.method.reads_pixels:
        return f"{name} decodes nothing"
    if options.no_audio or not decodes_audio(model.method):
        return "the audio was not decoded"
    if options.stream is not None:
        return "only one video stream was asked for"
    if has_reference and not behaviour_of(model.method).losses:
        return f"{name} doesn't account for the original's tracks"
    return ""


def unjudged_in_report(report: Report, policy: Policy, *, has_reference: bool) -> str:
    """What a report that passed shows to be unjudged. Empty if nothing."""
    comparison = report.comparison
    if not report.integrity.complete:
        return "the video is cut short or damaged"
    if has_reference and not comparison.frames_paired:
        return f"{model_of(report)} found none of the original's frames in the video"
    kinds = [[track.kind for track in tracks] for tracks in (report.tracks, comparison.reference_tracks)]
    if any(each.count("video") > 1 for each in kinds):
        return "only one of several video tracks was judged"
    if not has_reference and kinds[0].count("audio") > 1:
        return "only one of several audio tracks was judged"
    if comparison.unchecked:
        allowed = {*policy.allow_loss, *policy.allow_mismatch}
        if unchecked := dict.fromkeys(each.kind for each in comparison.unchecked if each.kind not in allowed):
            return f"{', '.join(unchecked)} could not be checked"
    if policy.min_score_by_height and not (policy.HasField("min_score") or height_reached(report, policy)):
        return "no minimum score is set for the video's height"
    return ""
