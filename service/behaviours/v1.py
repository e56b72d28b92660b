"""The behaviour of the models of release 1.0.0."""

from framegauge.behaviours.behaviour import Behaviour
from framegauge.behaviours.fault_rules import FIRST_RULES
from framegauge.judge.artifacts import ArtifactScales
from framegauge.judge.gops import GopRules

V1 = Behaviour(
    gops=GopRules(),
    span_frames=48,
    softness=25.0,
    artifacts=ArtifactScales({"blockiness": ("patch.blockiness", 0.02, 0.6), "blur": ("patch.blur", 0.04, 0.7)}),
    faults=FIRST_RULES,
    default_rules=frozenset({"complete"}),
)
"""That of every model of release 1.0.0."""
