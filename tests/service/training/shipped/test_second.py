import json
from dataclasses import replace

import pytest
from clips import moving_frames, write_y4m

from framegauge.cli.main import main
from framegauge.models.method import Span
from framegauge.models.store import weights_checksum
from framegauge.training.corpus import references
from framegauge.training.corpus.manifest import Clip
from framegauge.training.networks.span_table import LabelledSpan
from framegauge.training.shipped import rebuilds

pytest.importorskip("torch", reason="PyTorch is not installed: `make torch` adds it")
from framegauge.training.networks import patch_training
from framegauge.training.shipped import second


def clip(kind, frame_vmaf, ladder=None):
    return Clip("file", "reference", "scene", "video", "train", kind, "h264", ladder, "", 64, 64, frame_vmaf)


def test_the_blind_spots_of_vmaf_are_not_taught():
    clips = [clip("encode", [90, 80], 0), clip("encode", [50, 40], 0), clip("posterised", [95, 70])]
    clips += [clip("starved_chroma", [90, 80]), clip("starved_chroma", [60, 60])]
    *_, posterised, unnoticed, starved = second.corrected(clips)
    assert (posterised.frame_vmaf, unnoticed.kind, starved.kind) == ([90, 70], "faint_chroma", "starved_chroma")


def test_one_command_rebuilds_from_footage_resumes_and_credits_it(tmp_path, monkeypatch, capsys, with_libvmaf):
    (footage := tmp_path / "footage").mkdir()
    for number in range(4):
        write_y4m(footage / f"{number}.y4m", moving_frames(24, seed=number))
    (footage / "sources.csv").write_text("file,credit,licence\n0.y4m,The tests,CC0-1.0\n")
    monkeypatch.setattr(references, "VARIED_FORMATS", {240: (1.0, 5, 5)})
    monkeypatch.setattr("framegauge.training.corpus.designs.DRAWINGS", {})
    monkeypatch.setitem(rebuilds.REFERENCES, "varied", 7)
    monkeypatch.setattr(patch_training, "CHECKPOINT_STEPS", 2)
    quick = {name: replace(plan, regimen=replace(plan.regimen, steps=20)) for name, plan in second.PLANS.items()}
    for name, value in {"STEPS": 8, "STEPS_APART": 4, "PLANS": quick}.items():
        monkeypatch.setattr(second, name, value)
    steps, learn = [], patch_training.PatchTraining._learn

    def learn_until_stopped(training, batch):
        steps.append(training.step)
        if len(steps) == 8:
            raise InterruptedError
        return learn(training, batch)

    monkeypatch.setattr(patch_training.PatchTraining, "_learn", learn_until_stopped)
    command = ["train", "--shipped", str(footage), "--only=second", "--out", str(out := tmp_path / "out")]
    assert main(command) != 0
    assert main(command) == 0
    assert steps == [0, 1, 2, 3, 4, 5, 6, 7, 6, 7]
    assert "making 0 of 7" in capsys.readouterr().err
    assert main(command) == 0
    assert sorted(path.stem for path in out.glob("*.json")) == ["fusion@2", "headers@2", "pixels@2"]
    card = json.loads((out / "fusion@2.json").read_text())
    assert "Footage: The tests: CC0-1.0" in card["credits"]
    assert card["accuracy"]["held_out_scenes"]["scenes"] == 2
    assert card["weights"]["patches-2"] == weights_checksum("patches-2", out) != weights_checksum("patches-2")
    assert main(["train", "--shipped", str(out / "work" / "varied"), "--only=default", "--out", str(out)]) == 2
    assert "needs a corpus of --design full" in capsys.readouterr().err


def test_a_mishap_that_healthy_sources_resemble_is_taught_at_a_limited_cost():
    clips = [clip("encode", [90, 80], 0), clip("oversharpened", [50, 75]), clip("noisy", [50, 75])]
    spans = [LabelledSpan(each, Span({}, {}, 2, 25, "vp9", 1, 1), range(2)) for each in clips]
    assert [each.clip.frame_vmaf for each in second.as_taught(spans)] == [[90, 80], [78, 75], [50, 75]]
