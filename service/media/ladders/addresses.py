"""The addresses in a playlist: where a link leads, and what to call it."""

import os
import posixpath
import re
from urllib.parse import unquote, urljoin

from framegauge.errors import InputError
from framegauge.formats.plain import valid_unicode
from framegauge.media.sources.s3.addresses import Address, is_s3, split_address

WEB = re.compile("https?://", re.I)
SCHEME = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]+://")
MOST_NAME_CHARACTERS = 200


def is_local(address: str) -> bool:
    """Whether the address is a path on this machine."""
    return not SCHEME.match(address)


def follow(base: str, link: str, name: str) -> str:
    """The address that a link in the playlist at `base` leads to. `name` is the playlist's, for errors.

    A file leads only to files, the web only to the web, and an object only to objects of its own bucket.
    """
    if re.search("[\0-\x1f]", link):
        raise InputError(f"{name} names a part with a control character in its address")
    if WEB.match(base):
        try:
            address = urljoin(base, link)
        except ValueError as error:
            raise InputError(f"{name} names a part with a malformed address") from error
        if not WEB.match(address):
            raise InputError(f"{name} is on the web, and names a part that is not")
        return address
    if is_s3(base):
        return _follow_in_bucket(split_address(base), link, name)
    if SCHEME.match(link := re.sub("^file:(?://)?", "", link)):
        raise InputError(f"{name} names parts on the network: give the playlist's own URL")
    folder = base[: base.rfind(os.sep) + 1]
    # A link should be a URI, but most packagers write a file's name as it is.
    literal, decoded = (os.path.join(folder, path) for path in (link, _path_of(link)))  # noqa: PTH118
    return literal if literal == decoded or os.path.lexists(literal) else decoded


def _follow_in_bucket(base: Address, link: str, name: str) -> str:
    if is_s3(link) and split_address(link).bucket == base.bucket:
        return link
    if re.match("(?:[a-zA-Z][a-zA-Z0-9+.-]+:/|//)", link):
        raise InputError(f"{name} is in a bucket, and names a part outside it: give the playlist's HTTPS URL")
    path = posixpath.join("/", posixpath.dirname(base.key), _path_of(link))
    key = posixpath.normpath(path).lstrip("/")
    return str(Address(base.bucket, key + "/" if key and path.endswith("/") else key))


def _path_of(link: str) -> str:
    return unquote(link.partition("?")[0], errors="surrogateescape")


def without_secrets(link: str) -> str:
    """A link without its query string and its password."""
    return re.sub(r"(?<=//)[^/]*@", "", link.partition("?")[0], count=1)


def printable_name(link: str) -> str:
    """The name of the file that a link leads to. A token may be in its folders, its parameters or its query."""
    name = re.split("[/\\\\]", without_secrets(link).rstrip("/"))[-1].partition(";")[0]
    return valid_unicode(re.sub("[\0-\x1f\x7f]", " ", unquote(name)))[:MOST_NAME_CHARACTERS] or "(unnamed)"
