import pytest
from hypothesis import given
from hypothesis import strategies as st

from framegauge import UsageError
from framegauge.gate.policies import KEYS, PolicyFile, read_policy, read_policy_file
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
        ("min_height = 719.5", "whole number"),
        ("min_height = -1", "a number"),
        ("min_duration = 3", "did you mean min_duration_seconds"),
        ("require_audio = 1", "true or false"),
        ("tolerate = 0.5", "a table"),
        ("tolerate = { frozen = 1 }", "no kind of event"),
        ('tolerate = { freeze = "1" }', "without quotes"),
        ('tolerate = ["freeze=0,5"]', "KIND=SECONDS"),
        ("[tolerate]\nfreeze = 1\nmin_score = 80", "move it above"),
        ("model = 2", "a name"),
        ('display = "720p"', "a size"),
        ("[gate]\nmin_score = 80", "no tables"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, line, cause):
    (path := tmp_path / "policy.toml").write_text(f"max_drop = 2\n{line}\n")
    with pytest.raises(UsageError, match=cause) as caught:
        read_policy(path)
    assert "line 2" in str(caught.value)


@pytest.mark.parametrize(
    "tolerances",
    [
        "tolerate = { freeze = 1, Packet-Loss = 0.5 }",
        "[tolerate]\nfreeze = 1\npacket_loss = 0.5",
        'tolerate = ["freeze=1", "packet_loss = .5"]',
    ],
)
def test_a_policy_holds_requirements_tolerances_a_model_and_a_display(tmp_path, tolerances):
    text = 'model = "pixels@2"\ndisplay = "1280x720"\nrequire_audio = true\nmin_height = 720\nmin_duration_seconds = 2'
    (path := tmp_path / "policy.toml").write_text(f"{text}\n{tolerances}")
    rules = Policy(require_audio=True, min_height=720, min_duration_seconds=2)
    rules.tolerate.update({"freeze": 1, "packet_loss": 0.5})
    assert read_policy_file(path) == PolicyFile(rules, "pixels@2", (1280, 720))


def test_a_model_file_is_found_from_the_policy(tmp_path):
    (path := tmp_path / "policy.toml").write_text('model = "models/own.joblib"\nmin_score = 1')
    assert read_policy_file(path).model == str(tmp_path / "models" / "own.joblib")


@pytest.mark.parametrize("text", ["# min_score = 80\n", 'model = "fusion@2"'])
def test_a_policy_without_rules_is_refused(tmp_path, text):
    (path := tmp_path / "policy.toml").write_text(text)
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
