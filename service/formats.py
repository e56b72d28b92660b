"""The versions of the formats that users store. One rises only if an earlier release would misread the new files."""

from framegauge.errors import UsageError

REPORT_FORMAT = 1
POLICY_FORMAT = 1
CORPUS_FORMAT = 1


def check_format(number: object, newest: int, what: str) -> None:
    """Raise unless `number`, the `format_version` of the thing called `what`, is one that this release reads."""
    if isinstance(number, bool) or not isinstance(number, int) or number < 1:
        raise UsageError(f"the format_version of {what} must be a whole number from 1, not {number!r:.40}")
    if number > newest:
        raise UsageError(f"{what} has format {number}, and this release reads up to {newest}: upgrade framegauge")
