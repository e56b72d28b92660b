from feeds import write_feed

from framegauge.behaviours.catalogue import wanted_for
from framegauge.execute.defaults import DEFAULT_MODEL
from framegauge.measure.live import measure_live
from framegauge.measure.whole import measure_whole
from framegauge.models.store import load_model
from framegauge.records.stream import frames_of
from framegauge.request import Request


def test_the_frames_have_the_records_of_a_file(tmp_path):
    request, wanted = Request(write_feed(tmp_path / "feed.ts", 3)), wanted_for(load_model(DEFAULT_MODEL).method)
    assert list(frames_of(measure_live(request, wanted))) == list(frames_of(measure_whole(request, wanted)))
