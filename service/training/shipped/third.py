"""Making version 3 of `fusion`, `pixels` and `headers`, which have the arrays of version 2 and another behaviour."""

from pathlib import Path

from framegauge.models.array_files import unpack
from framegauge.models.cards import read_card
from framegauge.models.catalogue import Revision
from framegauge.models.store import SHIPPED
from framegauge.training.fitting import store_model

NAMES = ("pixels", "headers", "fusion")
COPIED_FROM_CARD = ("summary", "accuracy", "credits", "training_data", "training_scenes")


def rebuild(_: Path, folder: Path) -> None:
    """Store each model in `folder`, from the version 2 that was rebuilt there, or else from the shipped one."""
    for name in NAMES:
        path = next(filter(Path.exists, (top / f"{name}@2.json" for top in (folder, SHIPPED))))
        card, arrays = read_card(path), unpack(path.with_suffix(".joblib").read_bytes())
        about = {key: card[key] for key in COPIED_FROM_CARD}
        about["origin"] = f"Not trained anew: the weights and the accuracy are those of {name}@2"
        store_model(Revision(name, 3), arrays, about, folder, first_version=3)
