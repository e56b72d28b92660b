"""What the operator decides."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from framegauge.errors import UsageError
from framegauge.remote import GRPC_ADDRESS, MOST_INLINE_BYTES
from framegauge.request import MOST_PIXELS, STALL_SECONDS

MOST_MESSAGE_BYTES = MOST_INLINE_BYTES + (4 << 20)
MOST_KEEP_DAYS = 36_500


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The flags of `framegauge serve`, under the same names."""

    grpc: str = GRPC_ADDRESS
    http: str = "127.0.0.1:8080"
    media_root: Path | None = None
    allow_url: tuple[str, ...] = ()
    model: str | None = None
    workers: int | None = None
    queue: int = 64
    max_upload: int = 500 * 10**9
    max_pixels: int = MOST_PIXELS
    max_run_time: float = 12 * 3600
    stall_timeout: float = STALL_SECONDS
    grace: float = 25
    state: Path | None = None
    keep_jobs: float = 7 * 86400
    token: str | None = field(default=None, repr=False)
    tls_cert: Path | None = None
    tls_key: Path | None = None

    def __post_init__(self) -> None:
        for address in (self.grpc, self.http):
            split_address(address)
        if self.media_root is not None and not os.path.isdir(self.media_root):  # noqa: PTH112 - it never raises
            raise UsageError(f"the media root {self.media_root} is not a folder")
        if self.token is not None and not re.fullmatch("[!-~]+", self.token):
            raise UsageError("the token must be printable ASCII without spaces, and not empty")
        if (self.tls_cert is None) != (self.tls_key is None):
            raise UsageError("TLS needs both --tls-cert and --tls-key")
        for name in ("max_upload", "max_pixels", "max_run_time", "stall_timeout", "keep_jobs"):
            if getattr(self, name) <= 0:
                raise UsageError(f"--{name.replace('_', '-')} must be more than 0")
        if self.keep_jobs > MOST_KEEP_DAYS * 86400:
            raise UsageError(f"--keep-jobs can be {MOST_KEEP_DAYS:,} days at most")
        if self.max_pixels > MOST_PIXELS:
            raise UsageError(f"--max-pixels can be {MOST_PIXELS} at most")


def split_address(address: str) -> tuple[str, int]:
    """The host and the port of HOST:PORT, where an IPv6 host stands in brackets."""
    match = re.fullmatch(r"(?:\[([^\]]+)\]|([\w.-]+)):([0-9]{1,5})", address)
    if not match or int(match[3]) > 65535:
        raise UsageError(f"{address!r} is not HOST:PORT, such as 127.0.0.1:8080, 0.0.0.0:8080 or [::1]:8080")
    return match[1] or match[2], int(match[3])
