"""Holding one encoder's points to another's: the BD-rate of each source, their mean, and the verdict."""

import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from framegauge.bdrate.curves import SATURATED_VMAF, Curve, CurveError, RatePoint, compare_curves, make_curve
from framegauge.bdrate.points import Encodes, Point, Source, by_bitrate
from framegauge.errors import NoPartnerError, UsageError
from framegauge.formats.words import counted
from framegauge.gate.matching import check_mismatch_kinds

MIN_SSIM_LOSS = 1e-6
"""SSIM is stored with six decimals, so that of identical pictures counts as 60 dB."""


class Metric(NamedTuple):
    """A measure of quality in which a BD-rate is given."""

    title: str
    unit: str
    quality: Callable[[Point], float]
    saturation: float = math.inf


METRICS = {
    "vmaf": Metric("VMAF", "", lambda point: point.vmaf, SATURATED_VMAF),
    "psnr_y": Metric("PSNR", "dB", lambda point: point.psnr_y),
    # On its own scale, SSIM crowds all good encodes just below 1, and the worst would decide the figure.
    "ssim": Metric("SSIM", "dB", lambda point: -10 * math.log10(max(1 - point.ssim, MIN_SSIM_LOSS))),
}


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What the new encoder is held to. The limits are in percent, and a negative one demands a gain."""

    metric: str = "vmaf"
    """The key in METRICS of the metric that the limits hold for."""
    max_bd_rate: float | None = None
    """The limit for the mean."""
    max_source_bd_rate: float | None = None
    """The limit for each source."""
    allow_mismatch: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_mismatch_kinds(self.allow_mismatch)
        for rule, limit in self.limits.items():
            if not -100 < limit < math.inf:
                raise UsageError(f"{rule} must be a number of percent above -100, not {limit:g}")

    @property
    def limits(self) -> dict[str, float]:
        """The limits that are set, by name."""
        limits = {"max_bd_rate": self.max_bd_rate, "max_source_bd_rate": self.max_source_bd_rate}
        return {rule: limit for rule, limit in limits.items() if limit is not None}


class Problem(NamedTuple):
    """An error that leaves no BD-rate, by its code, or a failure, by the name of its rule."""

    code: str
    message: str


@dataclass
class Result:
    """What became of one source, or of the mean."""

    name: str
    bd_rate: dict[str, float | None] = field(default_factory=lambda: dict.fromkeys(METRICS))
    """In percent, by metric. It is None where there is no figure, and an error or a warning then says why."""
    is_judged: bool = False
    """Whether a limit was applied to it."""
    failures: list[Problem] = field(default_factory=list)
    errors: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def word(self) -> str:
        """ERROR, FAIL or PASS, or nothing if it has no error and no limit."""
        return "ERROR" if self.errors else "FAIL" if self.failures else "PASS" if self.is_judged else ""

    def hold_to(self, rule: str, rules: Rules) -> None:
        """Apply the limit of this name, if it is set and there is a figure."""
        limit, percent = rules.limits.get(rule), self.bd_rate[rules.metric]
        if limit is None or percent is None:
            return
        self.is_judged = True
        if percent > limit:
            message = (
                f"the BD-rate in {METRICS[rules.metric].title} is {percent:+.3f}%, which is {percent - limit:.4g} "
                f"above the limit of {limit:+g}%"
            )
            self.failures.append(Problem(rule, message))


@dataclass
class SourceResult(Result):
    """The result of a source, with what it rests on."""

    source: Source | None = None
    points: list[Point] = field(default_factory=list)
    baseline_points: list[Point] = field(default_factory=list)
    curves: dict[str, Curve] = field(default_factory=dict)
    """By metric, the new encoder's curves that could be made."""
    baseline_curves: dict[str, Curve] = field(default_factory=dict)


@dataclass(frozen=True)
class Comparison:
    """The results of a run. Without a baseline, they say only whether the points would do for one."""

    new: Encodes
    baseline: Encodes | None
    rules: Rules
    sources: list[SourceResult]
    """Those with errors first, and then the worst."""
    mean: Result
    """It also has the errors and warnings that belong to no source."""

    @property
    def errors(self) -> list[Problem]:
        return [error for result in (*self.sources, self.mean) for error in result.errors]

    @property
    def passed(self) -> bool:
        return not any(result.errors or result.failures for result in (*self.sources, self.mean))


def compare(new: Encodes, baseline: Encodes | None, rules: Rules, warnings: Sequence[str] = ()) -> Comparison:
    """Compare every source that either side has. The mean is of them all, or there is none."""
    sides = [new, baseline] if baseline else [new]
    unmeasured = [each for side in sides for each in side.unmeasured]
    names = {name for side in sides for name in side.sources} | {each.source for each in unmeasured if each.source}
    if not (names or unmeasured):
        raise UsageError(f"{new.name} holds no points")
    sources = [_compare_source(name, new, baseline, rules) for name in sorted(names)]
    sources.sort(key=lambda each: (not each.errors, -(each.bd_rate[rules.metric] or 0)))
    subject = "the mean" if baseline else counted(sum(len(each.points) for each in sources), "point")
    mean = Result(f"{subject} of {counted(len(sources), 'source')}")
    mean.warnings += warnings
    mean.errors += [Problem(each.code, each.message) for each in unmeasured if not each.source]
    for metric in METRICS if baseline else ():
        lacking = [each.name for each in sources if each.bd_rate[metric] is None]
        if not (lacking or mean.errors):
            mean.bd_rate[metric] = round(statistics.fmean(each.bd_rate[metric] or 0 for each in sources), 6)
        elif lacking and metric == rules.metric:
            mean.errors.append(Problem(CurveError.code, f"there is no mean without {', '.join(lacking)}"))
    mean.hold_to("max_bd_rate", rules)
    return Comparison(new, baseline, rules, sources, mean)


def _compare_source(name: str, new: Encodes, baseline: Encodes | None, rules: Rules) -> SourceResult:
    ours, theirs = new.sources.get(name), baseline.sources.get(name) if baseline else None
    result = SourceResult(
        name,
        source=ours or theirs,
        points=by_bitrate(ours.points if ours else ()),
        baseline_points=by_bitrate(theirs.points if theirs else ()),
    )
    everything = [*result.points, *result.baseline_points]
    result.warnings += dict.fromkeys(warning for point in everything for warning in point.warnings)
    result.errors += _errors_of_files(name, new, baseline)
    for point in everything:
        for mismatch in point.mismatches:
            message = f"{point.path}: {mismatch['kind']}: {mismatch['message']}"
            if mismatch["kind"] not in rules.allow_mismatch:
                result.errors.append(Problem("mismatch", message))
    if not result.errors:
        _add_figures(result, rules, has_baseline=baseline is not None)
        result.hold_to("max_source_bd_rate", rules)
    return result


def _errors_of_files(name: str, new: Encodes, baseline: Encodes | None) -> Iterator[Problem]:
    """The source's encodes that gave no point, and what keeps its two sides from being compared."""
    unmeasured = [each for side in (new, baseline) if side for each in side.unmeasured if each.source == name]
    yield from (Problem(each.code, each.message) for each in unmeasured)
    if not baseline or unmeasured:
        return
    for side, other in ((new, baseline), (baseline, new)):
        if name not in side.sources:
            paths = ", ".join(point.path for point in other.sources[name].points)
            yield Problem(NoPartnerError.code, f"{side.name} has no encode of {name} to compare with {paths}")
            return
    if new.sources[name].checksum != baseline.sources[name].checksum:
        yield Problem(
            "source_changed",
            f"{new.sources[name].path} is not the file that the points in {baseline.name} were measured against: "
            "measure the baseline again",
        )


def _add_figures(result: SourceResult, rules: Rules, *, has_baseline: bool) -> None:
    """Add the curves and BD-rates. A lack of one is an error in the chosen metric, and a warning in the others."""
    titles_by_warning: dict[str, list[str]] = {}
    for key, metric in METRICS.items():
        warnings: list[str] = []
        try:
            result.curves[key] = new = make_curve(
                rate_points(result.points, metric), "the new curve", metric.saturation
            )
            warnings += new.warnings
            if has_baseline:
                points = rate_points(result.baseline_points, metric)
                result.baseline_curves[key] = old = make_curve(points, "the baseline's curve", metric.saturation)
                delta = compare_curves(old, new)
                result.bd_rate[key] = round(delta.percent, 6)
                warnings += [*old.warnings, *delta.warnings]
        except CurveError as error:
            if key == rules.metric:
                result.errors.append(Problem(error.code, f"in {metric.title}, {error}"))
            else:
                warnings.append(f"there is no figure, as {error}")
        for warning in warnings:
            titles_by_warning.setdefault(warning, []).append(metric.title)
    result.warnings += [f"In {' and '.join(titles)}, {warning}." for warning, titles in titles_by_warning.items()]


def rate_points(points: Sequence[Point], metric: Metric) -> list[RatePoint]:
    """The points in one metric."""
    return [
        RatePoint(each.kilobits_per_second, metric.quality(each), each.path, (each.width, each.height))
        for each in points
    ]
