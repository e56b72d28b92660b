"""Making the cards of the VMAF models. They learn nothing: libvmaf holds all that they know."""

from pathlib import Path

from framegauge.models.catalogue import METHODS, Revision
from framegauge.training.fitting import store_model

VIEWING = {
    "vmaf": "a 1080p screen at three times its height; the default with a reference",
    "vmaf-phone": "a phone at five times its height",
    "vmaf-4k": "a 4K screen at one and a half times its height",
    "vmaf-hfr": "50 or 60 frames a second on a 1080p screen",
    "vmaf-phone-hfr": "50 or 60 frames a second on a phone",
    "vmaf-4k-hfr": "50 or 60 frames a second on a 4K screen",
}
VIEWING_V0 = {
    "vmaf-v0": "a 1080p screen, by the model 0.6.1, in which most thresholds are stated",
    "vmaf-v0-neg": "a 1080p screen, by the form of the model 0.6.1 that gives sharpening no credit",
}


def rebuild(_: Path, folder: Path) -> None:
    """Store every version of each of them in `folder`. Those of one name differ only in their behaviour."""
    for name, viewing in (VIEWING | VIEWING_V0).items():
        for revision in (Revision(name, place + 1) for place in range(len(METHODS[name]))):
            about = {
                "summary": f"Full reference: VMAF for {viewing}",
                "training_data": f"None of ours: this is libvmaf's model {revision.method.vmaf_model}",
                "accuracy": "That of libvmaf, which measures each pair of frames",
                "credits": ["VMAF by Netflix, run by FFmpeg's filter libvmaf"],
            }
            if revision.number > 1:
                about["origin"] = f"The same model of libvmaf as {name}@1, with more checks of the video"
            store_model(revision, {}, about, folder, first_version=revision.number)
