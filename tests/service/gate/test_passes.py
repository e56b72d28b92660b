import os
import time

import pytest
from reports import make_report

from framegauge.gate.passes import Pass, score_side_by_side, share_cores
from framegauge.media.sources.partners import Partnered
from framegauge.request import NO_SOURCE, Request

GB = 10**9


def passes(*names):
    return [Pass(Partnered(name, None), None) for name in names]


@pytest.mark.parametrize(
    ("sizes", "cores", "is_asked", "expected"),
    [
        ([GB] * 2, 8, False, [4, 4]),
        ([GB] * 3, 2, False, [1, 1, 1]),
        ([50 * GB, GB // 100], 8, False, [8, 1]),
        ([None, None], 2, False, [1, 1]),
        ([1000, 1000], 8, False, []),
        ([1000, 1000], 2, True, [1, 1]),
        ([GB] * 2, 1, True, []),
        ([GB], 8, True, []),
    ],
)
def test_cores_are_shared_by_size_and_small_files_start_no_workers(sizes, cores, is_asked, expected):
    assert share_cores(passes(*"abc"[: len(sizes)]), sizes, cores, is_asked=is_asked) == expected


@pytest.mark.parametrize("pipe", ["-", "/dev/fd/63"])
def test_a_pipe_is_scored_in_the_process_that_holds_it(pipe):
    assert share_cores(passes("a", pipe), [GB, None], 8, is_asked=True) == []


def test_results_keep_their_order_and_a_worker_that_dies_costs_one_input(tmp_path):
    def score(request):
        if request.source == "kills":
            os._exit(9)
        (tmp_path / request.source).touch()
        while not (tmp_path / "last").exists():
            time.sleep(0.01)
        return make_report([request.jobs]), request.source

    first, killed, last = score_side_by_side(passes("first", "kills", "last"), [3, 1, 2], 2, Request(NO_SOURCE), score)
    assert [(each.result.report.score, each.pictures) for each in (first, last)] == [(3, "first"), (2, "last")]
    assert killed.result.code == "worker_died"
