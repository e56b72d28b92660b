"""The keyword arguments that scoring takes both here and on a server. `api.watch` says what each means."""

from fractions import Fraction
from typing import TypedDict


class SharedKeywords(TypedDict, total=False):
    display: tuple[int, int] | None
    start: float | None
    duration: float | None
    size: tuple[int, int] | None
    pix_fmt: str | None
    rate: float | Fraction | None
    stream: int | None
    features: bool
    sample: float | None
    no_audio: bool
    loudness: bool
