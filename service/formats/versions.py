"""The versions of the formats that users store. One rises only if an earlier release would misread the new files."""

import re

from framegauge.errors import UsageError

REPORT_FORMAT = 1
POLICY_FORMAT = 1
CORPUS_FORMAT = 1


def check_format(number: object, newest: int, what: str) -> None:
    """Raise unless `number`, the `format_version` of the thing called `what`, is one that this release reads."""
    # As in protobuf's JSON, a whole number may have quotes or a point.
    if not (match := re.fullmatch(r"([1-9][0-9]{0,8})(\.0*)?", str(number))):
        raise UsageError(f"the format_version of {what} must be a whole number from 1, not {number!r:.40}")
    if int(match[1]) > newest:
        raise UsageError(f"{what} has format {match[1]}, and this release reads up to {newest}: upgrade framegauge")
