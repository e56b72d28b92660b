"""Getting hold of the video that a request sends or names, and of its reference."""

import asyncio
from pathlib import Path
from typing import BinaryIO, TypeAlias

from framegauge.errors import UsageError
from framegauge.media.sources.s3.addresses import is_s3
from framegauge.proto.v1.quality_pb2 import Reference, ScoreRequest, ScoreUploadRequest, WatchRequest
from framegauge.remote import MOST_INLINE_BYTES, TooLargeError
from framegauge.server.buckets import AllowedObjects
from framegauge.server.jobs import Job
from framegauge.server.media_root import open_under
from framegauge.server.requests import CheckedRequest, RequestMessage, shown_name
from framegauge.server.settings import Settings
from framegauge.server.spool import Spool, plain_suffix
from framegauge.server.urls import Fetcher

Video: TypeAlias = Path | BinaryIO | str
"""A file, a live stream, or the address of an object that is allowed."""


class Intake:
    """Gets a request's videos. The job holds them, and they go when it does."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._fetcher = Fetcher(settings)
        self._objects = AllowedObjects(filter(is_s3, settings.allow_url))

    async def video(self, job: Job, checked: CheckedRequest, request: RequestMessage, upload: Spool | None) -> Video:
        """Return the video that was uploaded, or else the one that the request names."""
        is_named = not isinstance(request, ScoreUploadRequest) and request.WhichOneof("source")
        if upload is not None:
            if is_named:
                raise UsageError("the video is both uploaded and named: give one of the two")
            return await upload.finish(checked.name)
        if isinstance(request, ScoreUploadRequest) or not is_named:
            raise UsageError("the request has no video: give one of `path`, `url` and `content`, or upload it")
        return await self._get(job, request, "video", checked.name)

    async def reference(
        self, job: Job, checked: CheckedRequest, request: RequestMessage, upload: Spool | None
    ) -> Video | None:
        """Return the reference that was uploaded or named, if there is one."""
        # With a size, it is taken to be raw, unless its own name says otherwise.
        unnamed = "reference.yuv" if checked.request.size else "the reference"
        if upload is not None and upload.size:
            if request.HasField("reference"):
                raise UsageError("the reference is both uploaded and named: give one of the two")
            return await upload.finish(unnamed)
        if not request.HasField("reference"):
            return None
        if not request.reference.WhichOneof("source"):
            raise UsageError("the reference is empty: give one of `path`, `url` and `content`")
        name = shown_name(request.reference.path or request.reference.url) or unnamed
        return await self._get(job, request.reference, "reference", name)

    async def _get(self, job: Job, holder: ScoreRequest | WatchRequest | Reference, role: str, name: str) -> Video:
        if is_s3(holder.url):
            return self._objects.check(holder.url, name)
        if holder.HasField("url"):
            return await self._fetcher.fetch(job, holder.url, role, name, live=isinstance(holder, WatchRequest))
        if holder.HasField("path"):
            file, path = await asyncio.to_thread(open_under, self._settings.media_root, holder.path, name)
            job.resources.enter_context(file)
            if path.suffix == (suffix := plain_suffix(holder.path)):
                return path
            return _link(job, f"{role}{suffix}", path)
        content = holder.content
        if len(content) > MOST_INLINE_BYTES:
            raise TooLargeError(f"`content` is past the limit of {MOST_INLINE_BYTES:,} bytes: upload the {role}")
        spool = Spool(job, role, self._settings)
        await spool.write(content)
        return await spool.finish(name)


def _link(job: Job, name: str, path: Path) -> Path:
    """The file under a name with its extension, or as it is where no link can be made."""
    try:
        (job.folder / name).symlink_to(path)
    except OSError:
        return path
    return job.folder / name
