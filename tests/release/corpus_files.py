"""A corpus of one view, with the evidence that training keeps beside a clip."""

from unittest import mock

from clips import texture
from PIL import Image
from release.runs import must_pass

from framegauge.training.corpus import references
from framegauge.training.corpus.manifest import read_corpus
from framegauge.training.networks.evidence import gather_evidence
from framegauge.training.networks.generations import SECOND_GENERATION

TINY_FORMATS = {216: (1, 2, 2)}
"""Two frames of 216 lines. The smallest real view takes 4 MB."""


def make_files(folder, scratch):
    """Make the corpus in `folder`, from a picture of seeded noise."""
    (scratch / "footage").mkdir()
    Image.merge("RGB", [Image.fromarray(texture(720, 960, seed)) for seed in range(3)]).save(scratch / "footage/a.png")
    with mock.patch.dict(references.VARIED_FORMATS, TINY_FORMATS, clear=True):
        must_pass("corpus footage --out corpus --design varied --references 1 --jobs 1", scratch)
    # MPEG-2 decodes a little differently on each kind of processor.
    gather_evidence(next(clip for clip in read_corpus(scratch / "corpus") if clip.codec == "h264"), SECOND_GENERATION)
    (scratch / "corpus").rename(folder)
