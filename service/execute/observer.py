"""Looking on while a request runs."""

from framegauge.judge.observer import ScoreObserver
from framegauge.measure.observer import FrameObserver


class Observer(FrameObserver, ScoreObserver):
    """Is shown each frame as it is measured, and then its scores. Override what you need."""
