import pytest

from framegauge import UsageError
from framegauge.formats.versions import check_format
from framegauge.training.corpus.manifest import read_corpus


@pytest.mark.parametrize("number", [2, 2.0, "2"])
def test_a_format_is_read_from_its_own_release_on(number):
    check_format(number, 2, "the file")
    check_format(number, 3, "the file")
    with pytest.raises(UsageError, match=r"the file has format 2, .* up to 1: upgrade"):
        check_format(number, 1, "the file")


@pytest.mark.parametrize("number", [0, -1, 1.5, True, None, "one", [1], float("nan")])
def test_what_is_no_version_is_refused(number):
    with pytest.raises(UsageError, match="whole number"):
        check_format(number, 1, "the file")


@pytest.mark.parametrize(("origin", "cause"), [('{"format_version": 2}', "format 2.*upgrade"), ("[1", "damaged")])
def test_a_corpus_is_checked_before_its_clips_are_read(tmp_path, origin, cause):
    (tmp_path / "corpus.json").write_text(origin)
    with pytest.raises(UsageError, match=cause):
        read_corpus(tmp_path)
