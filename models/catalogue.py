"""The table of methods. They are imported on demand."""

import importlib
from typing import NamedTuple

from framegauge.models.method import Method

# A model's name: the module and the name of its Method instance, for each revision from 1. Stored arrays make sense
# only to the revision that learned them, so a released one never changes: a better method is added after it.
METHODS = {
    "fusion": ["fusion.FUSION", "fusion.FUSION_2", "fusion.FUSION_3"],
    "pixels": ["fusion.PIXELS", "fusion.PIXELS_2", "fusion.PIXELS_3"],
    "headers": ["fusion.HEADERS", "fusion.HEADERS_2", "fusion.HEADERS_3"],
    "vmaf": ["vmaf.TELEVISION", "vmaf.TELEVISION_2"],
    "vmaf-phone": ["vmaf.PHONE", "vmaf.PHONE_2"],
    "vmaf-4k": ["vmaf.TELEVISION_4K", "vmaf.TELEVISION_4K_2"],
    "vmaf-hfr": ["vmaf.TELEVISION_HFR", "vmaf.TELEVISION_HFR_2"],
    "vmaf-phone-hfr": ["vmaf.PHONE_HFR", "vmaf.PHONE_HFR_2"],
    "vmaf-4k-hfr": ["vmaf.TELEVISION_4K_HFR", "vmaf.TELEVISION_4K_HFR_2"],
    "vmaf-v0": ["vmaf.V0"],
    "vmaf-v0-neg": ["vmaf.V0_NEG"],
    "hybrid-svr": ["published.morais.HYBRID_SVR"],
    "packet-loss-svr": ["published.morais.PACKET_LOSS_SVR", "published.morais.PACKET_LOSS_SVR_2"],
    "correlation-svr": ["published.morais.CORRELATION_SVR"],
    "sigmoid": ["published.silva.SIGMOID"],
    "nrvqm": ["published.neri.NRVQM", "published.neri.NRVQM_2"],
    "dct-blockiness": ["published.ozansoy.DCT_BLOCKINESS"],
    "fuzzy-4": ["published.cai.FUZZY_4"],
    "fuzzy-8": ["published.cai.FUZZY_8"],
    "fuzzy-12": ["published.cai.FUZZY_12"],
    "fuzzy-4-flash": ["published.cai.FUZZY_4_FLASH", "published.cai.FUZZY_4_FLASH_2"],
    "fuzzy-8-flash": ["published.cai.FUZZY_8_FLASH", "published.cai.FUZZY_8_FLASH_2"],
    "fuzzy-12-flash": ["published.cai.FUZZY_12_FLASH", "published.cai.FUZZY_12_FLASH_2"],
    "linear-4": ["published.cai.LINEAR_4"],
    "linear-8": ["published.cai.LINEAR_8"],
    "linear-12": ["published.cai.LINEAR_12"],
}


class Revision(NamedTuple):
    """One entry of METHODS."""

    name: str
    number: int

    @property
    def method(self) -> Method:
        module, _, attribute = METHODS[self.name][self.number - 1].rpartition(".")
        method: Method = getattr(importlib.import_module(f"framegauge.models.{module}"), attribute)
        return method


def newest_revision(name: str) -> Revision:
    """The revision that a new model of this name is fitted in. A stored model has its own."""
    return Revision(name, len(METHODS[name]))
