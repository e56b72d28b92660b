"""What a request asks for, checked before any video is read."""

import copy
import re
from dataclasses import dataclass, replace
from typing import TypeAlias

from framegauge.errors import UsageError
from framegauge.execute.defaults import DEFAULT_MODEL, check_loudness, choose_model
from framegauge.gate.verdicts import (
    check_baseline,
    check_policy,
    check_policy_without_audio,
    check_sampled_policy,
    model_of,
)
from framegauge.media.sources.opening import source_name
from framegauge.models.store import NAME, Model, load_named_model
from framegauge.proto.v1.quality_pb2 import (
    CreateJobRequest,
    CreateJobUploadRequest,
    Policy,
    Report,
    ScoreRequest,
    ScoreUploadRequest,
    WatchRequest,
)
from framegauge.request import NO_SOURCE, Host, Request, parse_size
from framegauge.server.settings import Settings
from framegauge.wire import FRAME_SIZES, options_in

WholeMessage: TypeAlias = ScoreRequest | WatchRequest | CreateJobRequest
UploadMessage: TypeAlias = ScoreUploadRequest | CreateJobUploadRequest
RequestMessage: TypeAlias = WholeMessage | UploadMessage
MOST_ADDRESS_CHARACTERS = 16_384
MOST_NAME_CHARACTERS = 200
MOST_SECONDS = 1e8
FRAME_RATES = (0.01, 10_000)


@dataclass(frozen=True)
class CheckedRequest:
    """A checked request without its video. It shares no memory with the message, which may be large."""

    name: str
    """What errors and logs call the video."""
    request: Request
    """It has no source and no reference yet."""
    policy: Policy | None
    baseline: Report | None
    most_response_bytes: int | None
    opened: bool = False
    """Whether `Watch` also sends each fault while it lasts."""

    def model(self, *, has_reference: bool) -> Model:
        """The model that scores it."""
        request = replace(self.request, reference=NO_SOURCE if has_reference else None)
        return choose_model(request, None if self.baseline is None else model_of(self.baseline))


def default_model(settings: Settings) -> Model:
    """The model for requests that name none."""
    return load_named_model(settings.model or DEFAULT_MODEL)


def check_request(message: RequestMessage, settings: Settings) -> CheckedRequest:
    """Check everything in a message but its sources, and build the `Request` that it asks for."""
    if message.model and not NAME.fullmatch(message.model):
        raise UsageError("model must be NAME or NAME@VERSION of one of the server's models, such as fusion@1")
    # The default depends on whether a reference comes, which an upload tells only at its end.
    named = message.model or settings.model
    model = load_named_model(named) if named else None
    baseline = copy.deepcopy(message.baseline) if message.HasField("baseline") else None
    check_policy(message.policy, model)
    check_baseline(message.policy, baseline)
    asked = message.options
    if asked.no_audio:
        check_policy_without_audio(message.policy)
    for field in ("start_seconds", "duration_seconds"):
        if not 0 <= (seconds := getattr(asked, field)) <= MOST_SECONDS:
            raise UsageError(f"{field} must be from 0 to {MOST_SECONDS:,.0f}, not {seconds:g}")
    if asked.HasField("frame_rate") and not FRAME_RATES[0] <= asked.frame_rate <= FRAME_RATES[1]:
        raise UsageError("frame_rate must be from {} to {}, not {:g}".format(*FRAME_RATES, asked.frame_rate))
    if not re.fullmatch("[a-z0-9_]{0,32}", asked.pixel_format):
        raise UsageError("pixel_format must be one of FFmpeg's names, such as yuv420p")
    address = "" if isinstance(message, UploadMessage) else message.path or message.url
    name = shown_name(address or message.name or "the upload")
    options = options_in(asked)
    options["start"] = asked.start_seconds or None
    for field in reversed(FRAME_SIZES):
        options[field] = _frame_size(field, options.get(field, ""), settings)
    host = Host(
        name=name,
        confined=True,
        most_pixels=settings.max_pixels,
        most_object_bytes=settings.max_upload,
        stall_seconds=settings.stall_timeout,
    )
    request = Request(NO_SOURCE, model, **options, host=host)
    if model:
        check_loudness(request, model)
    if request.sample is not None and request.sample < 1:
        check_sampled_policy(message.policy)
    return CheckedRequest(
        name=name,
        request=request,
        policy=copy.deepcopy(message.policy) if message.HasField("policy") else None,
        baseline=baseline,
        most_response_bytes=asked.max_response_bytes or None,
        opened=isinstance(message, WatchRequest) and message.opened,
    )


def shown_name(address: str) -> str:
    """What errors and logs call a path or a URL. Even a malformed URL loses its query string."""
    if len(address) > MOST_ADDRESS_CHARACTERS:
        raise UsageError(f"a path, a URL or a name may have {MOST_ADDRESS_CHARACTERS:,} characters at most")
    name = address if address == "-" else source_name(address)
    start, _, query = name.partition("?")
    name = start if "=" in query else name
    return name if len(name) <= MOST_NAME_CHARACTERS else f"...{name[-MOST_NAME_CHARACTERS:]}"


def _frame_size(field: str, text: str, settings: Settings) -> tuple[int, int] | None:
    if not text:
        return None
    if not (size := parse_size(text)):
        raise UsageError(f"{field} must be a width and a height, such as 1920x1080")
    if size[0] * size[1] > settings.max_pixels:
        raise UsageError(f"{field} {text} is past the server's limit of {settings.max_pixels:,} pixels")
    return size
