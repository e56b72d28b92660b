"""The contracts in pyproject.toml order the folders. This orders the files within them."""

import graphlib

import grimp


def test_no_files_import_each_other_in_a_circle():
    graph = grimp.build_graph("framegauge", cache_dir=None)
    # The package's own module names its public classes for type checkers, and imports each on first use.
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules - {"framegauge"}}
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("framegauge.records.stream") < order.index("framegauge.judge.video")
