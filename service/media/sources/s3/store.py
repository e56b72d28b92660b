"""Requests to the store: the client, trying again, and failures in plain words.

The client's own messages may quote an endpoint's password, a signed header or a credential program's output, so they
are neither repeated nor chained.
"""

import functools
import importlib.util
import os
import random
import re
import ssl
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from framegauge.errors import CancelledError, FramegaugeError, InputError, InputNotFoundError, StoreError, UsageError
from framegauge.media.sources.reading import Reading

Result = TypeVar("Result")
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.2, 5.0
PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
PASSING_CODES = ("RequestTimeout", "KMS.ThrottlingException")
WRONG_CREDENTIALS = "the store refuses the credentials ({code}): check AWS_ACCESS_KEY_ID and its secret, or AWS_PROFILE"
EXPIRED = "the session token is wrong or has expired ({code}): renew it"
WRONG_REGION = "its bucket is in another region ({code}): set AWS_DEFAULT_REGION"
ACCESS_NEEDS = (
    "s3:GetObject and s3:ListBucket are needed, and kms:Decrypt if it is encrypted with a KMS key. "
    "A requester-pays bucket gives the same answer, and is not read: copy the video from it"
)
REFUSALS: dict[str, tuple[type[InputError], str]] = {
    "NoSuchKey": (InputNotFoundError, "does not exist"),
    "404": (InputNotFoundError, "does not exist"),
    "NoSuchBucket": (InputNotFoundError, "does not exist, nor does its bucket"),
    "InvalidRange": (InputError, "is empty"),
    "PreconditionFailed": (InputError, "changed while it was read: try again"),
    "InvalidObjectState": (InputError, "is in an archive's storage class: restore it first"),
    "AccessDenied": (InputError, f"can't be read (access was denied): {ACCESS_NEEDS}"),
    "InvalidAccessKeyId": (StoreError, f"can't be read, as {WRONG_CREDENTIALS}"),
    "SignatureDoesNotMatch": (StoreError, f"can't be read, as {WRONG_CREDENTIALS}"),
    "ExpiredToken": (StoreError, f"can't be read, as {EXPIRED}"),
    "InvalidToken": (StoreError, f"can't be read, as {EXPIRED}"),
    "InvalidTokenId": (StoreError, f"can't be read, as {EXPIRED}"),
    "AuthorizationHeaderMalformed": (StoreError, f"can't be read, as {WRONG_REGION}"),
    "PermanentRedirect": (StoreError, f"can't be read, as {WRONG_REGION}"),
    "RequestTimeTooSkewed": (StoreError, "can't be read, as this machine's clock is too far from the store's"),
}
"""By S3's error code. The answer to a HEAD has only its status for one."""
STATED_CAUSES = {
    r"kms:Decrypt|^KMS\.AccessDenied|customer master key": (
        "it is encrypted with a KMS key that these credentials may not use: allow them kms:Decrypt on that key"
    ),
    r"^KMS[.:]": "the KMS key that it is encrypted with can't be used: check that the key exists and is enabled",
    r"stored using a form of Server Side Encryption": (
        "it is encrypted with a key that the store doesn't keep (SSE-C): score a copy that is decrypted"
    ),
    r"requester pays": "its bucket is requester-pays, and framegauge agrees to no charges: copy the video from it",
}
"""Causes that have no error code of their own, by a pattern that is looked for in the code and the store's message."""
SETUP_FAULTS = {
    "NoCredentialsError": "no credentials were found: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE",
    "PartialCredentialsError": "the credentials lack their key's ID or its secret: give both",
    "ProfileNotFound": "the AWS config files have no such profile: check AWS_PROFILE",
    "ConfigParseError": "an AWS config or credentials file is malformed",
    "SSLError": "TLS failed: if the store's certificate is from your own authority, name that in AWS_CA_BUNDLE",
    "ValueError": "the AWS settings are malformed: AWS_ENDPOINT_URL must be a URL such as https://host:9000",
}
"""By the name of the client's exception."""
_making_client = threading.Lock()


def require_client() -> None:
    """Raise UsageError unless the extra is installed."""
    if not importlib.util.find_spec("boto3"):
        raise UsageError("s3:// needs boto3: install framegauge with its `s3` extra")


def ask(request: Callable[[Any], Result], name: str, reading: Reading) -> Result:
    """Call `request` with a boto3 client, and again after passing errors, for as long as the stall timeout.

    The client's own retries are off: they don't cover a body that breaks off, and can't be cancelled.
    A client keeps the credentials that it found. If they are refused, a new client looks them up again.
    """
    require_client()
    import botocore.exceptions
    import urllib3.exceptions

    failures = botocore.exceptions.BotoCoreError, botocore.exceptions.ClientError, urllib3.exceptions.HTTPError
    deadline, pause = time.monotonic() + reading.stall_seconds, FIRST_PAUSE_SECONDS
    has_renewed_client = False
    while not reading.cancel.is_set():
        try:
            with _making_client:
                client = _client(reading.stall_seconds, _aws_variables())
            return request(client)
        except (*failures, ValueError, RuntimeError) as error:
            if not (cause := _passing_cause(error)):
                if has_renewed_client or not _may_be_of_credentials(error):
                    raise _in_plain_words(error, name) from None
                _client.cache_clear()
                has_renewed_client = True
                continue
            if (left := deadline - time.monotonic()) <= 0:
                raise StoreError(
                    f"{name} can't be read, as the store {cause} for {reading.stall_seconds:g} seconds: "
                    "check that it is up, and AWS_ENDPOINT_URL"
                ) from None
        reading.cancel.wait(min(pause * random.uniform(0.5, 1), left))
        pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
    raise CancelledError(f"scoring {name} was cancelled")


def _aws_variables() -> frozenset[tuple[str, str]]:
    return frozenset((name, os.environ[name]) for name in os.environ if name.startswith("AWS_"))


@functools.lru_cache(maxsize=4)
def _client(timeout: float, _variables: object) -> Any:
    """A client that threads can share. A program that changes the AWS variables gets a new one."""
    import boto3
    from botocore.config import Config

    config = Config(
        connect_timeout=timeout,
        read_timeout=timeout,
        retries={"total_max_attempts": 1},
        # Some stores send the checksum of the whole object with a range of it.
        response_checksum_validation="when_required",
    )
    return boto3.Session().client("s3", config=config)


def _may_be_of_credentials(error: Exception) -> bool:
    """Whether other credentials may help. The answer to a HEAD has no error code, so the status has to tell."""
    from botocore.exceptions import ClientError, SSLError

    if isinstance(error, ClientError):
        return _answer(error)[1] in (400, 401, 403)
    return not isinstance(error, SSLError)


def _passing_cause(error: Exception) -> str | None:
    """What the store did, if a later try may go better."""
    import urllib3.exceptions
    from botocore import exceptions

    if isinstance(error, exceptions.ClientError):
        code, status = _answer(error)
        return f"answered {code}" if status in PASSING_STATUSES or code in PASSING_CODES else None
    if isinstance(error, exceptions.SSLError):
        return "broke off the TLS connection" if _is_dropped_connection(error) else None
    # The client wraps what it didn't expect, such as a key with a line break, in the plain HTTPClientError.
    if type(error) is exceptions.HTTPClientError:
        return None
    if isinstance(error, exceptions.ConnectionError):
        return "could not be reached"
    broken = exceptions.HTTPClientError, exceptions.IncompleteReadError, urllib3.exceptions.HTTPError
    return "gave no whole answer" if isinstance(error, broken) else None


def _is_dropped_connection(error: Any) -> bool:
    """Whether TLS failed because the other side hung up, and not over a certificate or a protocol."""
    # The client wraps urllib3's error, which wraps that of the standard library.
    causes = getattr(error.kwargs.get("error"), "args", ())
    return any(
        isinstance(cause, ssl.SSLEOFError | ssl.SSLZeroReturnError | ssl.SSLSyscallError)
        or getattr(cause, "reason", None) == "UNEXPECTED_EOF_WHILE_READING"
        for cause in causes
    )


def _in_plain_words(error: Exception, name: str) -> FramegaugeError:
    from botocore.exceptions import ClientError

    if not isinstance(error, ClientError):
        kind = type(error).__name__
        cause = SETUP_FAULTS.get(kind, f"the S3 client failed ({kind}): check the AWS variables and profile")
        return StoreError(f"{name} can't be read, as {cause}")
    code, _ = _answer(error)
    if error.operation_name not in ("GetObject", "HeadObject", "ListObjectsV2"):
        return StoreError(f"{name} can't be read, as getting credentials failed ({code}): check the AWS profile")
    stated = "{Code} {Message}".format_map({"Code": "", "Message": ""} | error.response.get("Error", {}))
    for pattern, cause in STATED_CAUSES.items():
        if re.search(pattern, stated, re.IGNORECASE):
            return InputError(f"{name} can't be read, as {cause}")
    error_class, cause = REFUSALS.get(code, (InputError, "can't be read (the store answered {code})"))
    return error_class(f"{name} {cause.format(code=code)}")


def _answer(error: Any) -> tuple[str, int]:
    """The error code and the HTTP status of a refusal."""
    status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
    code = str(error.response.get("Error", {}).get("Code"))
    return code if re.fullmatch(r"[\w.]{1,64}", code) and code != "None" else str(status), status
