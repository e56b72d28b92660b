"""VMAF as a method. FFmpeg's libvmaf measures each frame, so nothing is left to learn."""

from framegauge.errors import ModelError
from framegauge.models.method import Arrays, Estimate, Examples, Floats, Method


class Vmaf(Method):
    """The score is the mean over the paired frames, as other tools print it."""

    features = ("vmaf",)
    behaviour = "comparing"
    trainable = False

    def __init__(self, vmaf_model: str) -> None:
        self.vmaf_model = vmaf_model

    def predict(self, arrays: Arrays, row: Floats) -> Estimate:
        return Estimate(float(row[0]), below=0, above=0)

    def fit(self, examples: Examples) -> Arrays:
        raise ModelError("VMAF is libvmaf's own model, and can't be fitted")


class SecondVmaf(Vmaf):
    """The model of libvmaf that `first` runs, under the third behaviour."""

    behaviour = "third-comparing"

    def __init__(self, first: Vmaf) -> None:
        self.vmaf_model = first.vmaf_model


TELEVISION = Vmaf("vmaf_v1.0.16_3d0h")
PHONE = Vmaf("vmaf_v1.0.16_5d0h")
TELEVISION_4K = Vmaf("vmaf_v1.0.16_1d5h_2160")
TELEVISION_HFR = Vmaf("vmaf_v1.0.16_hfr_3d0h")
PHONE_HFR = Vmaf("vmaf_v1.0.16_hfr_5d0h")
TELEVISION_4K_HFR = Vmaf("vmaf_v1.0.16_hfr_1d5h_2160")

TELEVISION_2 = SecondVmaf(TELEVISION)
PHONE_2 = SecondVmaf(PHONE)
TELEVISION_4K_2 = SecondVmaf(TELEVISION_4K)
TELEVISION_HFR_2 = SecondVmaf(TELEVISION_HFR)
PHONE_HFR_2 = SecondVmaf(PHONE_HFR)
TELEVISION_4K_HFR_2 = SecondVmaf(TELEVISION_4K_HFR)

V0 = SecondVmaf(Vmaf("vmaf_v0.6.1"))
V0_NEG = SecondVmaf(Vmaf("vmaf_v0.6.1neg"))
