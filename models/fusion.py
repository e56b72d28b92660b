"""The default models: `fusion`, and its two halves `pixels` and `headers`."""

from abc import abstractmethod

import numpy as np

from framegauge.models import ensemble, second_rows, third_rows
from framegauge.models.evidence_rows import (
    HEADER_FEATURES,
    PIXEL_FEATURES,
    has_quantisers,
    header_row,
    pixel_row,
    sampled_mean,
)
from framegauge.models.method import Arrays, Estimate, Examples, Floats, Method, Span

LOSSLESS_QUANTISER = 5.0
"""A stream whose mean `header.quantiser` is no higher counts as lossless."""
CORRECTION_REACH = 4
"""A user's correction sees each input up to this many of the training data's spreads from its mean."""
WIDEST_STRETCH = 2.5
"""How many times wider the interval may get on doubtful or unfamiliar input."""
RIDGE_PENALTIES = (1e6, 100.0, 10.0, 1.0, 0.1)
"""Per example. The first leaves only a straight line through the shipped score."""


class Learned(Method):
    """An ensemble trained on the corpus. A user's ratings, too few to train it, fit a correction on top."""

    published = False
    base: str
    """The shipped model that users' versions build on."""

    @abstractmethod
    def pool(self, span: Span) -> Floats:
        """The row that the ensemble reads."""

    def finish(self, arrays: Arrays, members: Floats, row: Floats) -> float:
        """The score from 0 to 100, given the members' scores of `row`."""
        return ensemble.bounded(float(members.mean()))

    def predict(self, arrays: Arrays, row: Floats) -> Estimate:
        members = ensemble.member_scores(arrays, row[None])[:, 0]
        score = self.finish(arrays, members, row)
        if "correction" in arrays:
            score = float(_correction_inputs(arrays, row[None], np.array([score]))[0] @ arrays["correction"])
        stretch = float(ensemble.strangeness(arrays, row) / arrays["familiar_distance"])
        width = np.hypot(np.interp(score, arrays["knots"], arrays["typical_error"]), members.std())
        # What is known of errors on familiar rows must not narrow the interval of an unfamiliar one.
        doubt = float(ensemble.doubt(arrays, row))
        below, above = width * arrays["reach"] * min(max(doubt, stretch) if stretch > 1 else doubt, WIDEST_STRETCH)
        return Estimate(score, float(below), float(above), unfamiliar=stretch > 1)

    def fit(self, examples: Examples) -> Arrays:
        from sklearn.model_selection import GroupKFold

        from framegauge.models.store import load_named_model

        arrays = dict(load_named_model(self.base).arrays)
        scores = np.array([self.predict(arrays, row).score for row in examples.rows])
        inputs, labels = _correction_inputs(arrays, examples.rows, scores), examples.labels
        groups = examples.scenes if len(set(examples.scenes)) > 1 else np.arange(len(labels))
        folds = list(GroupKFold(min(len(set(groups)), 10)).split(inputs, groups=groups))

        def held_out_errors(penalty: float) -> Floats:
            fits = ((_ridge(inputs[seen], labels[seen], penalty), unseen) for seen, unseen in folds)
            return np.concatenate([labels[unseen] - inputs[unseen] @ weights for weights, unseen in fits])

        errors = {penalty: held_out_errors(penalty) for penalty in RIDGE_PENALTIES}
        best = min(errors, key=lambda penalty: float(np.square(errors[penalty]).mean()))
        typical = max(float(errors[best].std()), 1.0)
        return arrays | {
            "correction": _ridge(inputs, labels, best),
            "doubt": np.zeros_like(arrays["doubt"]),
            "typical_error": np.full(len(arrays["knots"]), typical),
            "reach": np.abs(np.quantile(errors[best], [0.05, 0.95])) / typical,
        }


def _correction_inputs(arrays: Arrays, rows: Floats, scores: Floats) -> Floats:
    """Return what a user's correction reads, (count, 2 + columns): 1, the shipped score, and the standardised row."""
    return np.column_stack(
        [np.ones(len(rows)), scores, ensemble.standardise(arrays, rows).clip(-CORRECTION_REACH, CORRECTION_REACH)]
    )


def _ridge(inputs: Floats, labels: Floats, penalty: float) -> Floats:
    """Fit `labels` to `_correction_inputs` by ridge regression, and return a weight per column.

    The first two weights, of the constant and of the shipped score, go all but unpenalised.
    """
    penalties = np.r_[1e-9, 1e-6, np.full(inputs.shape[1] - 2, penalty)] * len(labels)
    return np.asarray(np.linalg.solve(inputs.T @ inputs + np.diag(penalties), inputs.T @ labels))


class Pixels(Learned):
    """Reads the pixels alone."""

    features: tuple[str, ...] = PIXEL_FEATURES
    base = "pixels@1"

    def pool(self, span: Span) -> Floats:
        return pixel_row(span)


class Headers(Learned):
    """Reads the stream's headers alone, and needs no decoding."""

    features: tuple[str, ...] = HEADER_FEATURES
    base = "headers@1"

    def accepts(self, span: Span) -> bool:
        return has_quantisers(span)

    def pool(self, span: Span) -> Floats:
        return header_row(span)


class Fusion(Learned):
    """Reads both the pixels and the headers."""

    features: tuple[str, ...] = PIXEL_FEATURES + HEADER_FEATURES
    base = "fusion@1"
    fallback: str | None = "pixels@1"

    def accepts(self, span: Span) -> bool:
        """Whether the span's headers say how it was coded.

        Lossless and intra-only streams are copies of something else, of which their headers tell nothing.
        """
        if not has_quantisers(span):
            return False
        return span.mean("header.quantiser") > LOSSLESS_QUANTISER and span.mean("header.intra") < 1

    def pool(self, span: Span) -> Floats:
        return np.concatenate([pixel_row(span), header_row(span, sampled_mean(span, "patch.picture_share"))])


class SecondPixels(Pixels):
    """Reads the pixels of the lean pass, in colour."""

    features = second_rows.PIXEL_FEATURES
    behaviour = "second"
    base = "pixels@2"

    def pool(self, span: Span) -> Floats:
        return second_rows.pixel_row(span)


class SecondHeaders(Headers):
    """Reads the headers, and knows when their quantisers are not to be trusted."""

    features = second_rows.HEADER_FEATURES
    base = "headers@2"

    def pool(self, span: Span) -> Floats:
        return second_rows.header_row(span)


class SecondFusion(Fusion):
    """Reads both, and the quantisers of H.264's blocks."""

    features = second_rows.PIXEL_FEATURES + second_rows.HEADER_FEATURES + second_rows.BLOCK_FEATURES
    behaviour = "second"
    base = "fusion@2"
    fallback = "pixels@2"

    def pool(self, span: Span) -> Floats:
        return second_rows.fusion_row(span)


def _third_features(features: tuple[str, ...]) -> tuple[str, ...]:
    earlier = dict.fromkeys(third_rows.STAND_INS.get(name, name) for name in (*features, *PIXEL_FEATURES))
    return (*earlier, *third_rows.SHARPNESS_FEATURES)


class ThirdPixels(SecondPixels):
    """Reads what versions 1 and 2 read, measured alike wherever decoding began, and the whole picture's sharpness."""

    features = _third_features(SecondPixels.features)
    behaviour = "third"
    base = "pixels@3"

    def pool(self, span: Span) -> Floats:
        return third_rows.pixel_row(span)

    def finish(self, arrays: Arrays, members: Floats, row: Floats) -> float:
        return third_rows.finished(arrays, members, row)


class ThirdHeaders(SecondHeaders):
    """Reads what version 2 reads, under the third behaviour."""

    behaviour = "third-headers"
    base = "headers@3"


class ThirdFusion(SecondFusion):
    """Reads what versions 1 and 2 read, measured alike wherever decoding began, and the whole picture's sharpness."""

    features = _third_features(SecondFusion.features)
    behaviour = "third"
    base = "fusion@3"
    fallback = "pixels@3"

    def pool(self, span: Span) -> Floats:
        return third_rows.fusion_row(span)

    def finish(self, arrays: Arrays, members: Floats, row: Floats) -> float:
        return third_rows.finished(arrays, members, row)


FUSION, PIXELS, HEADERS = Fusion(), Pixels(), Headers()
FUSION_2, PIXELS_2, HEADERS_2 = SecondFusion(), SecondPixels(), SecondHeaders()
FUSION_3, PIXELS_3, HEADERS_3 = ThirdFusion(), ThirdPixels(), ThirdHeaders()
