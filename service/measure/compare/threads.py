"""How many threads the programs of a comparison get, unless the user chose a number."""

from framegauge.media.cpus import usable_cpus

MAX_THREADS = 8
"""The most threads that libvmaf, or a decoder beside it, is given."""


def decoder_threads() -> int:
    """Half of the CPUs. Two decoders run at once, and a decoder's threads cost time of their own."""
    return min(max(usable_cpus() // 2, 1), MAX_THREADS)


def vmaf_threads(chosen: int | None) -> int:
    """The number that the user chose, or else one for each CPU but one.

    The decoders and our own filters fill that CPU, and each of libvmaf's threads takes 90 MB at 1080p.
    """
    return min(chosen or max(usable_cpus() - 1, 1), MAX_THREADS)
