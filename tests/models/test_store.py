import contextlib
import hashlib
import io
import json
import os
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies
from hypothesis.extra import numpy as numpy_strategies

import framegauge
from framegauge.errors import ModelError, ModelNotFoundError
from framegauge.models import array_files, catalogue, store
from framegauge.models.store import list_models, load_model, load_named_model, save_model

NRVQM = catalogue.Revision("nrvqm", 1)
ARRAYS = {"line": np.array([10.0, 5, 40]), "interval": np.array([[50.0], [3], [4]]), "familiar": np.zeros((2, 2))}


@pytest.fixture
def card(tmp_path, monkeypatch):
    """The card of a user's first model."""
    monkeypatch.setenv("FRAMEGAUGE_MODELS", str(tmp_path))
    save_model(NRVQM, ARRAYS, {"summary": "first"})
    return tmp_path / "nrvqm@1001.json"


def edit(card, **changes):
    card.write_text(json.dumps(json.loads(card.read_text()) | changes))


def test_a_name_means_the_newest_version_and_older_ones_stay(card):
    before = card.read_bytes(), card.with_suffix(".joblib").read_bytes()
    assert save_model(NRVQM, ARRAYS, {"summary": "second"}).version == 1002
    assert (card.read_bytes(), card.with_suffix(".joblib").read_bytes()) == before
    assert [version for name, version in list_models() if name == "nrvqm"] == [1, 2, 1001, 1002]
    assert load_model("nrvqm").card["summary"] == "second"
    for wanted in ("nrvqm@1001", card, card.with_suffix(".joblib")):
        assert load_model(wanted).card["summary"] == "first"
        assert np.array_equal(load_model(wanted).arrays["line"], ARRAYS["line"])


def test_whole_numbers_on_a_card_may_have_a_point(card):
    edit(card, format_version=1.0, version=1001.0, revision=1.0)
    assert str(load_model("nrvqm").version) == "1001"


def test_writers_at_once_get_a_version_each(card):
    with ThreadPoolExecutor(8) as pool:
        models = list(pool.map(lambda number: save_model(NRVQM, {"line": np.array(number)}, {}), range(16)))
    assert sorted(model.version for model in models) == list(range(1002, 1018))
    assert [int(load_model(f"nrvqm@{model.version}").arrays["line"]) for model in models] == list(range(16))


def test_a_failed_save_leaves_nothing(card, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    before = sorted(card.parent.iterdir())
    with pytest.raises(ModelError, match="not numbers"):
        save_model(NRVQM, {"line": np.array([np.nan])}, {})
    monkeypatch.setattr(Path, "replace", full_disk)
    with pytest.raises(OSError, match="No space"):
        save_model(NRVQM, ARRAYS, {})
    assert sorted(card.parent.iterdir()) == before


def test_the_remains_of_a_killed_save_are_no_model_and_are_not_overwritten(card):
    (remains := card.with_name("nrvqm@1002.joblib")).write_bytes(b"half")
    assert load_model("nrvqm").version == 1001
    assert save_model(NRVQM, ARRAYS, {}).version == 1003
    assert remains.read_bytes() == b"half"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 2}, "has format 2.*upgrade"),
        ({"features": ["neri.future"]}, "unknown feature neri.future"),
        ({"features": ["neri.jerk"]}, "damaged"),
        ({"name": "future"}, "method future"),
        ({"revision": 3}, "revision 3 of nrvqm.*upgrade"),
        ({"revision": 0}, "`revision`"),
        ({"version": "1"}, "`version`"),
        ({"version": 2**32}, "`version`"),
        ({"version": 1002}, "holds nrvqm@1002"),
        ({"sha256": "0"}, "checksum"),
        ({"weights": {"loss-1": "0"}}, "other weights `loss-1`"),
        ({"weights": {"../loss-9": "0"}}, "other weights"),
        ({"weights": ["loss-1"]}, "damaged"),
        ({"accuracy": float("nan")}, "damaged"),
    ],
)
def test_a_card_that_does_not_fit_is_an_error(card, changes, cause):
    edit(card, **changes)
    with pytest.raises(ModelError, match=cause):
        load_model("nrvqm")


@pytest.mark.parametrize("content", [b"", b"[]", b"\xff\x00", b"[" * 100_000], ids=["empty", "list", "bytes", "deep"])
def test_a_card_that_is_no_card_is_an_error(card, content):
    card.write_bytes(content)
    with pytest.raises(ModelError, match="damaged"):
        load_model("nrvqm")


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(strategies.data())
def test_no_damage_to_the_arrays_goes_unseen(card, data):
    path = card.with_suffix(".joblib")
    whole = path.read_bytes()
    place = data.draw(strategies.integers(0, len(whole) - 1))
    flipped = whole[:place] + bytes([whole[place] ^ data.draw(strategies.integers(1, 255))]) + whole[place + 1 :]
    with contextlib.ExitStack() as restore, pytest.raises(ModelError, match="checksum"):
        restore.callback(path.write_bytes, whole)
        path.write_bytes(data.draw(strategies.sampled_from([flipped, whole[:place]])))
        load_model("nrvqm")


def test_a_missing_or_foreign_file_is_an_error(card):
    card.with_suffix(".joblib").write_bytes(b"text")
    edit(card, sha256=hashlib.sha256(b"text").hexdigest())
    with pytest.raises(ModelError, match="doesn't hold arrays"):
        load_model("nrvqm")
    card.with_suffix(".joblib").unlink()
    with pytest.raises(ModelError, match="can't be read"):
        load_model("nrvqm")


def test_arrays_of_another_method_give_an_error_and_no_score(card, good):
    save_model(catalogue.Revision("sigmoid", 1), ARRAYS, {})
    with pytest.raises(ModelError, match="damaged"):
        framegauge.score(good, "sigmoid", duration=0.2)


def test_unknown_names_say_what_there_is_and_a_name_is_never_a_path(card):
    with pytest.raises(ModelNotFoundError, match=r"there are .*sigmoid"):
        load_model("sigmoidal")
    with pytest.raises(ModelNotFoundError, match="it has 1, 2, 1001"):
        load_model("nrvqm@7")
    with pytest.raises(ModelNotFoundError):
        load_named_model(str(card))


@given(numpy_strategies.arrays(numpy_strategies.scalar_dtypes(), numpy_strategies.array_shapes(min_dims=0, min_side=0)))
def test_any_array_comes_back_whole_from_our_reader_and_from_joblib(array):
    content = array_files.pack({"array": array.T})
    for found in (array_files.unpack(content)["array"], joblib.load(io.BytesIO(content))["array"]):
        assert (found.dtype, found.shape, found.tobytes()) == (array.dtype, array.T.shape, array.T.tobytes())


def test_a_file_that_calls_a_function_is_refused_and_the_function_does_not_run(card):
    class Call:
        def __reduce__(self):
            return os.mkdir, (str(card.with_name("made")),)

    card.with_suffix(".joblib").write_bytes(content := pickle.dumps({"line": Call()}))
    edit(card, sha256=hashlib.sha256(content).hexdigest())
    with pytest.raises(ModelError, match=r"asks for .*mkdir"):
        load_model(card)
    assert not card.with_name("made").exists()


def test_a_users_folder_cannot_take_a_version_that_a_release_may_ship(card):
    save_model(NRVQM, ARRAYS, {}, card.parent / "other", first_version=3)
    shutil.copytree(card.parent / "other", card.parent, dirs_exist_ok=True)
    assert [version for name, version in list_models() if name == "nrvqm"] == [1, 2, 1001]


def test_stored_models_score_as_before_once_a_release_ships_another_method_under_their_name(card, bad, monkeypatch):
    before = [framegauge.score(bad, name, duration=0.4) for name in ("nrvqm", "nrvqm@1")]
    sigmoid = load_model("sigmoid@1")
    monkeypatch.setitem(catalogue.METHODS, "nrvqm", catalogue.METHODS["nrvqm"] + catalogue.METHODS["sigmoid"])
    monkeypatch.setattr(store, "SHIPPED", shutil.copytree(store.SHIPPED, card.parent / "shipped"))
    save_model(catalogue.newest_revision("nrvqm"), sigmoid.arrays, {}, store.SHIPPED, first_version=1)
    assert load_model("nrvqm@3").method is sigmoid.method
    assert [framegauge.score(bad, name, duration=0.4) for name in ("nrvqm", "nrvqm@1")] == before
