import numpy as np
from clips import texture
from PIL import Image

from framegauge.cli.main import main
from framegauge.training.corpus.manifest import read_corpus
from framegauge.training.corpus.y4m import read_y4m, write_y4m
from framegauge.training.networks.evidence import gather_evidence


def test_y4m_gives_back_what_was_written(tmp_path):
    random = np.random.default_rng(0)
    planes = [random.integers(0, 256, (3, *shape), np.uint8) for shape in ((7, 9), (4, 5), (4, 5))]
    write_y4m(tmp_path / "clip.y4m", zip(*planes, strict=True), (9, 7), 24)
    read, rate = read_y4m(tmp_path / "clip.y4m")
    assert rate == 24
    assert all(np.array_equal(*pair) for pair in zip(read, planes, strict=True))


def test_a_brief_corpus_labels_patches_and_is_kept_apart_from_a_full_one(tmp_path, capsys, with_libvmaf):
    (footage := tmp_path / "footage").mkdir()
    Image.fromarray(texture(400, 600)).save(footage / "wall.png")
    command = ["corpus", str(footage), "--out", str(tmp_path / "brief"), "--references=1", "--max-lines=240"]
    assert main([*command, "--brief"]) == 0
    clips = sorted(read_corpus(tmp_path / "brief")[:2], key=lambda clip: clip.vmaf)
    worse, better = (np.mean([sample.labels[:, 0].mean() for sample in gather_evidence(c).samples]) for c in clips)
    assert worse > better > 0
    assert main(command) == 2
    assert "was begun with --brief" in capsys.readouterr().err
