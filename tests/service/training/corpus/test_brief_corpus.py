import numpy as np
from clips import texture
from PIL import Image

from framegauge.cli.main import main
from framegauge.training.corpus.manifest import read_corpus
from framegauge.training.networks.evidence import gather_evidence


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
