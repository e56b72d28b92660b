"""What a bucket holds, without reading any of it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from framegauge.errors import InputError, InputNotFoundError, StoreError
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.s3.addresses import Address
from framegauge.media.sources.s3.store import ask


class Version(NamedTuple):
    """What tells one content of an object from another."""

    size: int
    etag: str


class ListedName(str):
    """The address of an object with the version that its listing gave, which saves a request for that."""

    version: Version


def list_objects(prefix: Address, reading: Reading, *, deep: bool = True) -> Iterator[ListedName]:
    """Yield the objects under a prefix, a page at a time. Unless `deep`, only those with no further slash."""
    for entries in _pages(prefix, reading, {} if deep else {"Delimiter": "/"}):
        for entry in entries:
            # Consoles make an empty object to stand for a folder.
            if not (address := Address(prefix.bucket, entry["Key"])).is_prefix:
                name = ListedName(address)
                name.version = Version(entry["Size"], entry.get("ETag", "").strip('"'))
                yield name


def _pages(prefix: Address, reading: Reading, parameters: dict[str, object]) -> Iterator[list[Any]]:
    """Yield the entries of each page of a listing. Any page may be empty, such as one that held only deleted keys."""
    query = {"Bucket": prefix.bucket, "Prefix": prefix.key, **parameters}
    while True:
        page = ask(lambda client: client.list_objects_v2(**query), str(prefix), reading)
        yield page.get("Contents", [])
        if not page.get("IsTruncated"):
            return
        if (token := page.get("NextContinuationToken")) in (None, query.get("ContinuationToken")):
            raise StoreError(f"{prefix} can't be listed to its end: the store doesn't say where the next page begins")
        query["ContinuationToken"] = token


def version_of(address: Address, reading: Reading) -> Version | None:
    """An object's version, or None if the store refuses to tell it. Reading the object will show why."""
    try:
        head = _head(address, reading)
    except StoreError:
        raise
    except InputError:
        return None
    return Version(head["ContentLength"], head.get("ETag", "").strip('"'))


def is_missing(address: Address, reading: Reading) -> bool:
    """Whether the store says that there is no such object, or none under such a prefix."""
    try:
        if address.is_prefix:
            return not any(_pages(address, reading, {"MaxKeys": 1}))
        _head(address, reading)
    except StoreError:
        raise
    except InputError as error:
        return isinstance(error, InputNotFoundError)
    return False


def check_store(address: Address, reading: Reading) -> None:
    """Raise StoreError if the store gives no usable answer about the prefix that holds an object."""
    try:
        next(_pages(Address(address.bucket, "".join(address.key.rpartition("/")[:2])), reading, {"MaxKeys": 1}))
    except StoreError:
        raise
    except InputError:
        # A refusal is an answer too.
        return


def _head(address: Address, reading: Reading) -> Any:
    return ask(lambda client: client.head_object(Bucket=address.bucket, Key=address.key), str(address), reading)
