"""The page of many videos: the verdict, the failures by cause with a picture of each, and a table of all."""

import heapq
import itertools
import json
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from framegauge.formats.json import as_dict
from framegauge.formats.words import GRADES, grade
from framegauge.gate.outcomes import Cause, Outcome
from framegauge.gate.summary import Summary
from framegauge.proto.v1.quality_pb2 import Policy
from framegauge.render.entries import Entry, entry_of
from framegauge.render.findings import tone
from framegauge.render.html import render_page
from framegauge.render.packed_rows import PackedRows
from framegauge.render.previews import Preview, RowPreview
from framegauge.scan.rows import Brief

MOST_CARDS = 48
"""The videos that are shown with their details and a picture. The causes share them evenly."""
MOST_ERROR_CARDS = 6
MOST_PREVIEW_SECONDS = 120.0
"""After this long, no further picture is sought."""
MOST_TIMELINES, MOST_TIMELINES_OF_THE_REST = 10_000, 5000

GetPreview = Callable[[], Preview | None]


class Group(NamedTuple):
    """The videos of one cause: how many there are, and the worst with their pictures."""

    cause: Cause
    videos: int
    cards: list[tuple[Entry, Preview | None]]


@dataclass(order=True)
class _Candidate:
    """A video that may get a card. The least is the first to make room."""

    rank: tuple[float, int]
    entry: Entry = field(compare=False)
    get_preview: GetPreview = field(compare=False)


class Overview:
    """Takes entries one at a time, and keeps only their packed rows and the worst few of each cause."""

    def __init__(self) -> None:
        self._wrong, self._rest = PackedRows(MOST_TIMELINES), PackedRows(MOST_TIMELINES_OF_THE_REST)
        self._candidates: dict[Cause, list[_Candidate]] = defaultdict(list)
        self._causes: Counter[Cause] = Counter()
        self._grades: Counter[str] = Counter()
        """The grades of the videos that have no cause."""
        self._models: Counter[str] = Counter()
        self._count, self._seconds = 0, 0.0

    def add(self, entry: Entry, plan_preview: Callable[[Cause], GetPreview]) -> None:
        """Add a video. `plan_preview` is called at once if it may get a card, and its result if it does."""
        self._count += 1
        if entry.has_score:
            self._seconds += entry.brief.duration_seconds
            self._models[entry.brief.model] += 1
        if not (cause := entry.cause):
            self._rest.add(entry)
            self._grades[grade(entry.brief.score)[0]] += 1
            return
        self._wrong.add(entry)
        self._causes[cause] += 1
        is_error, kept = cause.rule == "error", self._candidates[cause]
        rank, has_room = (-entry.brief.score, -self._count), len(kept) < (MOST_ERROR_CARDS if is_error else MOST_CARDS)
        if has_room or rank > kept[0].rank:
            candidate = _Candidate(rank, entry, (lambda: None) if is_error else plan_preview(cause))
            (heapq.heappush if has_room else heapq.heapreplace)(kept, candidate)

    def render(self, name: str, summary: Summary | None, policy: Policy | None, videos: Sequence[str] = ()) -> str:
        """The page. Without a policy, it lists what a viewer would notice. `videos` are whole reports, as markup."""
        stated = as_dict(policy) if policy is not None else {}
        fields = policy.ListFields() if policy is not None else []
        errors = sum(count for cause, count in self._causes.items() if cause.rule == "error")
        return render_page(
            "overview",
            scripts=["report.js", "overview.js"],
            name=name,
            has_rules=policy is not None,
            rules=[f"{field.name} = {json.dumps(stated[field.name])}" for field, _ in fields],
            summary=summary,
            count=self._count,
            failed=self._causes.total() - errors,
            errors=errors,
            grades=[(word, self._grades[word]) for _, word, _ in GRADES if self._grades[word]],
            seconds=self._seconds,
            models=list(self._models),
            groups=self._groups(),
            packed=[self._wrong.text(), self._rest.text()],
            left_out=self._wrong.left_out + self._rest.left_out,
            tones=[(lowest, tone(lowest)) for lowest, _, _ in GRADES],
            videos=videos,
        )

    def _groups(self) -> list[Group]:
        """The causes, the commonest first and errors last. They take turns to get a card."""
        order = sorted(self._causes, key=lambda cause: (cause.rule == "error", -self._causes[cause], cause))
        groups = [Group(cause, self._causes[cause], []) for cause in order]
        queues = [[(group, each) for each in sorted(self._candidates[group.cause], reverse=True)] for group in groups]
        turns = filter(None, itertools.chain.from_iterable(itertools.zip_longest(*queues)))
        deadline = time.monotonic() + MOST_PREVIEW_SECONDS
        for group, candidate in itertools.islice(turns, max(MOST_CARDS, len(groups))):
            group.cards.append((candidate.entry, candidate.get_preview() if time.monotonic() < deadline else None))
        return groups


class ScanPage:
    """The overview of a scan's rows. Its pictures are sought in the videos when it is rendered."""

    def __init__(self) -> None:
        self._overview = Overview()

    def add_row(self, brief: Brief, outcome: Outcome | None) -> None:
        """Add a row, with its outcome if rules judge it."""
        self._overview.add(entry_of(brief, outcome), lambda cause: RowPreview(brief, outcome, cause).seek)

    def render(self, name: str, summary: Summary | None = None, policy: Policy | None = None) -> str:
        """The page."""
        return self._overview.render(name, summary, policy)
