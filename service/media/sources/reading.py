"""The part of a request that says how to read an input."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Self

from framegauge.request import Host, Request, check_frame_size


@dataclass(frozen=True, kw_only=True)
class Reading(Host):
    """How to read one input. Each field means what the field of that name in `Request` or `Host` does.

    A video and its reference each get their own, which may differ from what was asked: only one may be raw, say.
    """

    start: float | None = None
    duration: float | None = None
    stream: int | None = None
    size: tuple[int, int] | None = None
    pix_fmt: str | None = None
    rate: float | Fraction | None = None
    threads: int | None = None
    on_wait: Callable[[float], None] | None = None
    """Called again and again while the input is waited for, with the seconds for which nothing has come."""

    def __post_init__(self) -> None:
        # The size of NumPy frames comes from the frames, so the request has not checked it.
        check_frame_size("size", self.size)

    @classmethod
    def of(cls, request: Request) -> Self:
        """How to read the request's video."""
        values = vars(request) | vars(request.host)
        return cls(**{each.name: values[each.name] for each in fields(cls) if each.name in values})
