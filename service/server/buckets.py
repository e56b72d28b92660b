"""Which objects a request may name. The server reads them with its own credentials, which may reach much further."""

import re
from collections.abc import Iterable

from framegauge.errors import UsageError
from framegauge.media.sources.s3.addresses import Address, parse_address
from framegauge.media.sources.s3.store import require_client
from framegauge.remote import NotAllowedError
from framegauge.server.urls import may_climb


class AllowedObjects:
    """Prefixes in buckets. The bucket must be equal, and the key must go on at a slash."""

    def __init__(self, prefixes: Iterable[str]) -> None:
        self._prefixes: list[Address] = []
        for text in prefixes:
            require_client()
            bucket, key = parse_address(text)
            if re.search("[*?]", key):
                raise UsageError("--allow-url takes a prefix such as s3://bucket/videos/, without ? or *")
            self._prefixes.append(Address(bucket, f"{key}/" if key and not key.endswith("/") else key))

    def check(self, text: str, name: str) -> str:
        """Return the address, or raise if it lies outside. S3 takes `..` for a name, but other stores may follow it."""
        bucket, key = address = parse_address(text)
        is_under = any(bucket == prefix.bucket and key.startswith(prefix.key) for prefix in self._prefixes)
        if not is_under or may_climb(f"/{key}"):
            raise NotAllowedError(f"{name} is not under a prefix that the server allows with --allow-url")
        return str(address)
