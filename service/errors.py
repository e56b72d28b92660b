"""The errors that framegauge raises on purpose."""

from typing import ClassVar


class FramegaugeError(Exception):
    """The base of all our errors. `code` is a stable name for the cause; the message says it in words."""

    code: ClassVar[str] = "error"


class UsageError(FramegaugeError):
    """The options are wrong or don't fit together."""

    code = "usage"


class ModelError(FramegaugeError):
    """A model is damaged, or was stored by a newer release."""

    code = "model_unusable"


class ModelNotFoundError(ModelError):
    """No model has that name, or that version."""

    code = "model_not_found"


class InputError(FramegaugeError):
    """The input can't be read as video."""

    code = "input_unreadable"


class InputNotFoundError(InputError):
    """Nothing exists at the path or URL."""

    code = "input_not_found"


class NoPartnerError(InputNotFoundError):
    """A video has no reference in the folder of references, or a reference has no video."""

    code = "no_partner"


class NoVideoError(InputError):
    """The input can be read, and holds no video."""


class InputLimitError(InputError):
    """The input is past a stated limit."""

    code = "input_past_limit"


class InputTimeoutError(InputError):
    """The input stopped delivering data."""

    code = "input_stalled"


class StoreError(InputError):
    """The object store can't be reached or used, which says nothing of the object."""

    code = "store_failed"


class FFmpegError(FramegaugeError):
    """FFmpeg is missing, lacks a part that we need, or died for a reason other than its input."""

    code = "ffmpeg_failed"


class CancelledError(FramegaugeError):
    """The caller stopped the work."""

    code = "cancelled"
