"""Making version 2 of `packet-loss-svr` from a corpus of lossy clips and their twins."""

from pathlib import Path

from framegauge.errors import UsageError
from framegauge.models.catalogue import Revision
from framegauge.models.published.morais import PACKET_LOSS_SVR_2
from framegauge.training.corpus.folder import read_credits
from framegauge.training.corpus.manifest import read_corpus
from framegauge.training.features import as_examples
from framegauge.training.fitting import FEWEST_SCENES, store_model
from framegauge.training.ratings.videos import OUR_SCALE, rated_clip
from framegauge.training.shipped.published import LABELS, MORAIS, accuracy, less_cost_of_loss, measure_clips

REVISION = Revision("packet-loss-svr", 2)


def rebuild(corpus: Path, folder: Path) -> None:
    """Fit the model on all but the corpus's `test` split, measure it on that, and store it."""
    clips = read_corpus(corpus)
    train, test = ([clip for clip in clips if (clip.split == "test") == is_test] for is_test in (False, True))
    if len(scenes := sorted({clip.scene for clip in train})) < FEWEST_SCENES:
        raise UsageError(f"{corpus} has too few scenes for {REVISION.name}: add footage")
    rows = measure_clips({REVISION: clips})
    examples = as_examples(list(map(rated_clip, train)), rows(REVISION, train), OUR_SCALE)
    arrays = PACKET_LOSS_SVR_2.fit_to(examples, less_cost_of_loss(train))
    about = {
        "summary": "Packet loss from block DCTs and their jumps from frame to frame, by support vector regression",
        "training_data": f"{len(train)} clips with and without packet loss of {len(scenes)} scenes, labelled by VMAF",
        "accuracy": accuracy(REVISION, arrays, {"packet_loss": test}, rows),
        "credits": [MORAIS, LABELS, *read_credits(corpus)],
        "training_scenes": scenes,
    }
    store_model(REVISION, arrays, about, folder, first_version=2)
