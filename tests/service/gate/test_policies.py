import pytest
from hypothesis import given
from hypothesis import strategies as st

from framegauge import UsageError
from framegauge.gate.policies import KEYS, read_policy
from framegauge.gate.verdicts import check_policy
from framegauge.proto.v1.quality_pb2 import Policy

TEXT = 'min_score = 80\nmin_gop_score = 62.5\nforbid = ["freeze", "packet_loss"]\nallow_incomplete = true\n'


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n\r\n").encode("utf-16"),
        TEXT.replace("_", "-").replace("min", "MIN").replace("freeze", "Freeze").encode(),
    ],
)
def test_a_policy_reads_the_same_however_it_was_saved(tmp_path, content):
    (path := tmp_path / "policy.toml").write_bytes(content)
    expected = Policy(min_score=80, min_gop_score=62.5, forbid=["freeze", "packet_loss"], allow_incomplete=True)
    assert read_policy(path) == expected


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("min_scor = 80", "did you mean min_score"),
        ("min_score = 62,5", "not valid TOML"),
        ('min_score = "80"', "without quotes"),
        ("min_score = true", "a number"),
        ("min_score = nan", "a number"),
        (f"min_score = {10**400}", "a number"),
        ("MAX-DROP = 3", "set twice"),
        ('forbid = ["frozen"]', "no kind of event"),
        ("forbid = [1]", "a list"),
        ('allow_incomplete = "false"', "true or false"),
        ("[gate]\nmin_score = 80", "no tables"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, line, cause):
    (path := tmp_path / "policy.toml").write_text(f"max_drop = 2\n{line}\n")
    with pytest.raises(UsageError, match=cause) as caught:
        read_policy(path)
    assert "line 2" in str(caught.value)


def test_an_empty_policy_is_refused(tmp_path):
    (path := tmp_path / "policy.toml").write_text("# min_score = 80\n")
    with pytest.raises(UsageError, match="sets no rule"):
        read_policy(path)


def test_a_format_version_is_no_rule_and_a_newer_one_asks_for_an_upgrade(tmp_path):
    (path := tmp_path / "policy.toml").write_text("format_version = 1\nmin_score = 80")
    assert read_policy(path) == Policy(min_score=80)
    path.write_text("a_later_rule = 3\nformat_version = 2")
    with pytest.raises(UsageError, match="upgrade framegauge"):
        read_policy(path)


VALUES = st.sampled_from(["80", "-1", "nan", "inf", "1e999", "9" * 400, "true", '""', '"freeze"', "[]", "[[1]]", "{}"])
LINES = st.builds("{} = {}".format, st.sampled_from([*KEYS, "Min-Score", "format_version", '""', "a.b"]), VALUES)


@given(st.lists(LINES | LINES | st.text(max_size=12), max_size=4), st.sampled_from(["utf-8", "utf-16", "cp1252"]))
def test_any_text_gives_a_sound_policy_or_names_the_file(tmp_path_factory, lines, encoding):
    (path := tmp_path_factory.getbasetemp() / "any.toml").write_bytes("\n".join(lines).encode(encoding, "replace"))
    try:
        policy = read_policy(path)
    except UsageError as error:
        assert str(path) in str(error)
    else:
        check_policy(policy)
        assert 0 <= policy.min_score <= 100
