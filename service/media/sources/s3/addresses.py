"""How objects and prefixes are named: s3://bucket/key, where the key is taken letter for letter."""

import re
from typing import NamedTuple

from framegauge.errors import UsageError

SCHEME = re.compile("s3://", re.I)
BUCKET = re.compile(r"[A-Za-z0-9][\w.-]{0,254}", re.A)
SECRETS = re.compile(
    r"(?<=\A.{5})(?:[^/@]*:[^@]*|[^/@]*)@|\?(?:.*&)?(?:X-Amz-[\w-]+|Signature|AWSAccessKeyId)=.*", re.S
)
"""Credentials before the bucket, and the query string of a signed URL. Any other `?` belongs to the key."""


class Address(NamedTuple):
    """An object, or with a key that is empty or ends in a slash, a prefix."""

    bucket: str
    key: str

    def __str__(self) -> str:
        return f"s3://{self.bucket}/{self.key}"

    @property
    def is_prefix(self) -> bool:
        return not self.key or self.key.endswith("/")


def is_s3(source: object) -> bool:
    """Whether a source names an object or a prefix, well or badly."""
    return isinstance(source, str) and bool(SCHEME.match(source))


def without_secrets(text: str) -> str:
    """An address as it may be shown, even if credentials or a signature were put into it by mistake."""
    return SECRETS.sub("", text)


def split_address(text: str) -> Address:
    """Split s3://bucket/key without checking it."""
    bucket, _, key = text[len("s3://") :].partition("/")
    return Address(bucket, key)


def parse_address(text: str) -> Address:
    """Split s3://bucket/key. Raise UsageError if it can name nothing."""
    bucket, key = split_address(text)
    if (name := without_secrets(text)) != text:
        raise UsageError(f"{name} was given with credentials or a signature: leave those to the AWS variables")
    if not BUCKET.fullmatch(bucket):
        raise UsageError(f"{name} names no bucket: write s3://bucket/key, and put a host in AWS_ENDPOINT_URL")
    if re.search("[\ud800-\udfff]", key):
        raise UsageError(f"{name} is not UTF-8, which every key is")
    return Address(bucket, key)
