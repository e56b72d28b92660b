"""Getting hold of the video that a request sends or names, and of its reference."""

import asyncio
import copy
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, TypeAlias

from framegauge.errors import InputError, UsageError
from framegauge.media.ladders.choosing import BoundedPlaylist
from framegauge.media.ladders.playlists import HEAD_BYTES, is_playlist
from framegauge.media.sources.opening import holds_playlist
from framegauge.media.sources.s3.addresses import is_s3
from framegauge.media.sources.suffixes import PLAYLIST_SUFFIXES, suffix_of
from framegauge.proto.v1.quality_pb2 import Reference, ScoreRequest
from framegauge.remote import MOST_INLINE_BYTES, TooLargeError
from framegauge.server.admission import Ticket
from framegauge.server.buckets import AllowedObjects
from framegauge.server.confinement import Confinement
from framegauge.server.requests import CheckedRequest, RequestMessage, UploadMessage, shown_name
from framegauge.server.settings import Settings
from framegauge.server.spool import Spool, plain_suffix
from framegauge.server.urls import AllowList, Fetcher

Video: TypeAlias = Path | BinaryIO | str | BoundedPlaylist
"""A file, a live stream, the address of an object that is allowed, or a playlist."""
VIDEO, REFERENCE = ROLES = ("video", "reference")


@dataclass(frozen=True)
class Arrival:
    """A request that has come whole. What it names has not been looked at yet."""

    checked: CheckedRequest
    message: ScoreRequest
    """What was asked, without the bytes of any video."""
    uploads: dict[str, Path]
    """The files that hold the bytes that were sent, by role."""

    @property
    def has_reference(self) -> bool:
        return REFERENCE in self.uploads or self.message.HasField("reference")


class Intake:
    """Gets a request's videos. Its ticket holds them, and they go when that does."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._urls = AllowList(prefix for prefix in settings.allow_url if not is_s3(prefix))
        self._fetcher = Fetcher(settings, self._urls)
        self._objects = AllowedObjects(filter(is_s3, settings.allow_url))

    def confinement(self) -> Confinement:
        """A new one, for one request."""
        return Confinement(self._settings, self._urls, self._objects)

    async def arrive(
        self,
        ticket: Ticket,
        checked: CheckedRequest,
        request: RequestMessage,
        video: Spool | None = None,
        reference: Spool | None = None,
    ) -> Arrival:
        """Check that the request has one video and at most one reference, and finish storing those that were sent."""
        source = None if isinstance(request, UploadMessage) else request.WhichOneof("source")
        if video is not None and source:
            raise UsageError("the video is both uploaded and named: give one of the two")
        if video is None and not source:
            raise UsageError("the request has no video: give one of `path`, `url` and `content`, or upload it")
        reference = reference if reference is not None and reference.size else None
        if request.HasField("reference") and reference is not None:
            raise UsageError("the reference is both uploaded and named: give one of the two")
        if request.HasField("reference") and not request.reference.WhichOneof("source"):
            raise UsageError("the reference is empty: give one of `path`, `url` and `content`")
        fields = {field.name: value for field, value in request.ListFields()}
        if source == "content":
            video = await self._spool(ticket, VIDEO, fields.pop("content"))
        if request.reference.HasField("content"):
            reference = await self._spool(ticket, REFERENCE, fields.pop("reference").content)
        known = {name: value for name, value in fields.items() if name in ScoreRequest.DESCRIPTOR.fields_by_name}
        arrival = Arrival(checked, copy.deepcopy(ScoreRequest(**known)), {})
        for role, spool in zip(ROLES, (video, reference), strict=True):
            if spool is not None:
                arrival.uploads[role] = await spool.finish(_name(arrival, role))
        return arrival

    def check_named(self, arrival: Arrival) -> None:
        """Raise unless what the request names is allowed, and exists if it is a file. Nothing is fetched."""
        confinement = self.confinement()
        for role in ROLES:
            if (holder := _holder(arrival, role)).HasField("url"):
                confinement.check_address(holder.url, _name(arrival, role))
            elif holder.HasField("path"):
                confinement.open(holder.path, _name(arrival, role))[0].close()

    async def get(
        self, ticket: Ticket, arrival: Arrival, role: str, confinement: Confinement, *, live: bool = False
    ) -> Video:
        """The video or the reference. If `live`, a URL of unstated length is read as it arrives."""
        holder, name = _holder(arrival, role), _name(arrival, role)
        # With a size, the bytes are raw video, whatever they look like.
        may_be_playlist = not arrival.checked.request.size

        def playlist(address: str) -> BoundedPlaylist:
            return BoundedPlaylist(playlist=name, address=address, bounds=confinement)

        if role in arrival.uploads:
            return arrival.uploads[role]
        if is_s3(holder.url):
            address = self._objects.check(holder.url, name)
            return playlist(address) if may_be_playlist and suffix_of(address) in PLAYLIST_SUFFIXES else address
        if holder.HasField("url"):
            url = self._urls.check(holder.url, name)
            if may_be_playlist and suffix_of(url.raw_path) in PLAYLIST_SUFFIXES:
                return playlist(str(url))
            body = await self._fetcher.fetch(ticket, url, role, name, live=live)
            if may_be_playlist and isinstance(body, Path) and is_playlist(await asyncio.to_thread(_head, body, name)):
                return playlist(str(url))
            return body
        file, path = await asyncio.to_thread(confinement.open, holder.path, name)
        ticket.resources.enter_context(file)
        if may_be_playlist and holds_playlist(holder.path, await asyncio.to_thread(_head, path, name)):
            return playlist(confinement.absolute(holder.path))
        return path if path.suffix == (suffix := plain_suffix(holder.path)) else _link(ticket, f"{role}{suffix}", path)

    async def _spool(self, ticket: Ticket, role: str, content: bytes) -> Spool:
        if len(content) > MOST_INLINE_BYTES:
            raise TooLargeError(f"`content` is past the limit of {MOST_INLINE_BYTES:,} bytes: upload the {role}")
        spool = Spool(ticket, role, self._settings)
        await spool.write(content)
        return spool


def _holder(arrival: Arrival, role: str) -> ScoreRequest | Reference:
    return arrival.message if role == VIDEO else arrival.message.reference


def _name(arrival: Arrival, role: str) -> str:
    """What errors call the video or the reference."""
    if role == VIDEO:
        return arrival.checked.name
    # With a size, it is taken to be raw, unless its own name says otherwise.
    unnamed = "reference.yuv" if arrival.checked.request.size else "the reference"
    return shown_name(arrival.message.reference.path or arrival.message.reference.url) or unnamed


def _head(path: Path, name: str) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{name} can't be read ({error.strerror})") from error


def _link(ticket: Ticket, name: str, path: Path) -> Path:
    """The file under a name with its extension, or as it is where no link can be made."""
    try:
        (ticket.folder / name).symlink_to(path)
    except OSError:
        return path
    return ticket.folder / name
