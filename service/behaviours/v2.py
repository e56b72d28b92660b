"""The behaviour of the models that release 1.1.0 added."""

import math
from dataclasses import replace

from framegauge.behaviours.fault_rules import FIRST_RULES, SECOND_RULES
from framegauge.behaviours.v1 import V1
from framegauge.judge.artifacts import ArtifactScales
from framegauge.judge.audio.finder import AudioRules
from framegauge.judge.gops import GopRules
from framegauge.judge.starvation import StarvationLimits

V2 = replace(
    V1,
    gops=GopRules(features=tuple(feature.replace(".", "2.") for feature in V1.gops.features)),
    artifacts=ArtifactScales(
        {
            "blockiness": ("patch2.blockiness", 0.02, 0.6),
            "blur": ("patch2.blur", 0.04, 0.7),
            "banding": ("bands.fine", 0.01, 0.15),
            "noise": ("noise.deviation", 1.0, 10.0),
        },
        "patch2.frames",
    ),
    faults=SECOND_RULES,
    former_features=V1.gops.features + FIRST_RULES.features + V1.artifacts.features,
    audio=AudioRules(),
    concealment=True,
    default_rules=frozenset({"complete", "matches"}),
    marks_slight_events=True,
    judges_renditions=True,
    starvation=StarvationLimits(),
)
"""That of version 2 of `fusion` and `pixels`, which run on the lean pass."""
V2_VMAF = replace(V2, softness=math.inf, extra_features=("header.bytes",))
"""That of VMAF, whose GOPs are plain means as its overall score is."""
