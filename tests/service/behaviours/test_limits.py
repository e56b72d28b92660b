"""Each generation states its own limits, and names features that exist."""

import dataclasses
import subprocess
import sys

import pytest

from framegauge.behaviours.catalogue import BEHAVIOURS
from framegauge.behaviours.v1 import V1
from framegauge.behaviours.v2 import V2
from framegauge.filters import scene
from framegauge.filters.catalogue import filters_for
from framegauge.judge.faults.blank import Blank
from framegauge.models import i_frames


def limit_classes(value):
    if dataclasses.is_dataclass(value):
        yield type(value)
        value = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
    if isinstance(value, tuple):
        for part in value:
            yield from limit_classes(part)


def test_no_limit_has_a_default():
    classes = set(limit_classes(tuple(BEHAVIOURS.values())))
    assert Blank in classes
    with_defaults = [
        f"{each.__name__}.{field.name}"
        for each in classes
        for field in dataclasses.fields(each)
        if field.default is not dataclasses.MISSING or field.default_factory is not dataclasses.MISSING
    ]
    assert not with_defaults


def test_the_default_imports_neither_the_first_generation_nor_numba():
    code = "import sys, framegauge.behaviours.v2; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"framegauge.behaviours.v1", "framegauge.legacy", "numba"} & set(modules)


@pytest.mark.parametrize("name", BEHAVIOURS)
def test_a_filter_gives_each_feature_that_is_named(name):
    behaviour = BEHAVIOURS[name]
    named = {*behaviour.gops.features, *behaviour.artifacts.features, *behaviour.faults.features}
    named.update(behaviour.audio.features if behaviour.audio else ())
    assert named <= {feature for kind in filters_for(named) for feature in kind.features}


def test_what_is_written_out_twice_agrees():
    assert V2.former_features == V1.gops.features + V1.faults.features + V1.artifacts.features
    assert (V1.gops.features, V1.gops.weights_name) == (i_frames.FEATURES, i_frames.WEIGHTS_NAME)
    blank = next(each for each in V2.faults.detectors if isinstance(each, Blank))
    assert blank.blank.max_marked_share == scene.BLANK_SHARE
