"""Precision and recall of each kind of event, on clips with known faults made from scenes kept out of training.

python benchmarks/faults.py [--footage FOLDER] [--rated FOLDER] [--loss] [--model MODEL]...
"""

import argparse
import csv
import math
import statistics
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from scipy.stats import spearmanr

import framegauge
from framegauge.gate.verdicts import EVENT_KINDS
from framegauge.training.corpus.footage import list_footage
from framegauge.training.faults.cases import Case, Fault
from framegauge.training.faults.trials import loss_cases, trial_cases
from framegauge.training.faults.truth import visible_share

FRAMES_OFF = 2
"""How far each end of a freeze or of black may be from the truth."""


@dataclass(frozen=True)
class Outcome:
    case: Case
    events: list[Fault]

    def matches(self) -> list[tuple[Fault, Fault]]:
        """Each true fault with each event that finds it at the right time."""
        return [(true, event) for true in self.case.faults for event in self.events if self._finds(event, true)]

    def _finds(self, event: Fault, true: Fault) -> bool:
        if event.kind != true.kind or not overlap(event, true):
            return False
        if true.kind in ("freeze", "black"):
            return max(abs(event.first - true.first), abs(event.end - true.end)) <= FRAMES_OFF
        return self.is_true(event)

    def is_true(self, event: Fault) -> bool:
        """Whether the fault was there for at least half of the event."""
        if event.kind == "decode_error":
            return self.case.kind == "stream"
        if event.kind == "packet_loss" and self.case.damage:
            return (self.case.damage.squared_errors[event.first : event.end] > 0).mean() >= 0.5
        covered = sum(overlap(event, true) for true in self.case.faults if true.kind == event.kind)
        return covered >= (event.end - event.first) / 2


def overlap(one: Fault, other: Fault) -> int:
    return max(min(one.end, other.end) - max(one.first, other.first), 0)


def outcome_of(case: Case, found: Iterable[framegauge.Event]) -> Outcome:
    events = []
    for event in found:
        first = round(event.start_seconds * case.rate)
        events.append(Fault(event.kind, first, max(round(event.end_seconds * case.rate), first + 1)))
    return Outcome(case, events)


def row(title: str, answers: Iterable[object]) -> None:
    answers = list(map(bool, answers))
    share = f"{sum(answers) / len(answers):.0%}" if answers else "-"
    print(f"  {title:<52}{sum(answers):>4} of {len(answers):<4}{share:>5}")


def worst_psnr(case: Case) -> float:
    return 10 * math.log10(255**2 / max(case.damage.squared_errors.max(), 1e-6))


def print_packet_loss(outcomes: list[Outcome]) -> None:
    lossy = [outcome for outcome in outcomes if outcome.case.kind.startswith("loss_")]
    on_grid = [outcome for outcome in lossy if outcome.case.kind != "loss_off_grid"]
    print("Packet loss from pixels alone, where the picture was not scaled or cropped afterwards")
    bands: dict[str, Callable[[Case], object]] = {
        "visible (1% of a frame's blocks)": lambda case: case.faults,
        "plain (5% of a frame's blocks)": lambda case: visible_share(case.damage).max() >= 0.05,
    }
    for title, holds in bands.items():
        row(title, (outcome.matches() for outcome in on_grid if holds(outcome.case)))
    for decibels in (35, 30, 25):
        found = (
            any(event.kind == "packet_loss" and outcome.is_true(event) for event in outcome.events)
            for outcome in on_grid
            if worst_psnr(outcome.case) < decibels
        )
        row(f"a frame below {decibels} dB against the twin, visible or not", found)
    pairs = [outcome.matches()[0] for outcome in on_grid if outcome.matches()]
    for end in ("first", "end") if pairs else ():
        off = statistics.median(abs(getattr(true, end) - getattr(event, end)) for true, event in pairs)
        print(f"  median error of the event's {'start' if end == 'first' else end}: {off} frames")


def print_figures(outcomes: list[Outcome]) -> None:
    by_kind = defaultdict(list)
    for outcome in outcomes:
        by_kind[outcome.case.kind].append(outcome)
    print_packet_loss(outcomes)
    print("Recall: faulty clips with an event of the right kind at the right time")
    for kind, group in sorted(by_kind.items()):
        if any(outcome.case.faults for outcome in group):
            row(kind, (outcome.matches() for outcome in group if outcome.case.faults))
    row(
        "decode_error in a stream", (any(e.kind == "decode_error" for e in o.events) for o in by_kind.get("stream", ()))
    )
    print("Precision: events that are true")
    for kind in EVENT_KINDS:
        # Lost packets really do freeze and worsen the picture, at times that are not on record.
        judged = [o for o in outcomes if kind in ("packet_loss", "decode_error") or not o.case.damage]
        row(kind, (outcome.is_true(event) for outcome in judged for event in outcome.events if event.kind == kind))
    print("False alarms: clean clips with a packet_loss or freeze event")
    clean = {
        kind: group for kind, group in sorted(by_kind.items()) if not (group[0].case.faults or group[0].case.damage)
    }
    everything = [outcome for group in clean.values() for outcome in group]
    for kind, group in {**clean, "all": everything}.items():
        row(kind, (any(event.kind in ("packet_loss", "freeze") for event in outcome.events) for outcome in group))
    row("all, with an event of any kind", (outcome.events for outcome in everything))


def print_both(scored: list[tuple[Case, Iterable[framegauge.Event]]]) -> None:
    """Print the figures of the faults, and then those with the slight events too."""
    print_figures([outcome_of(case, [each for each in events if not each.slight]) for case, events in scored])
    if any(each.slight for _, events in scored for each in events):
        print("## With slight events")
        print_figures([outcome_of(case, events) for case, events in scored])


def print_agreement(folder: Path, model: str | None) -> None:
    rows = list(csv.DictReader((folder / "ratings.csv").read_text().splitlines()))
    scores = [framegauge.score(folder / rated["file"], model, threads=1).score for rated in rows]
    agreement = spearmanr(scores, [float(rated["mos"]) for rated in rows]).statistic
    print(f"SROCC with people's ratings of {len(rows)} clips: {agreement:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--footage", type=Path, help="a folder of clips and photographs, as for `framegauge corpus`")
    parser.add_argument("--rated", type=Path, help="a folder of clips, and a ratings.csv with `file` and `mos`")
    parser.add_argument("--split", default="test", choices=("train", "tune", "test", "all"))
    parser.add_argument("--loss", action="store_true", help="make only clips with packet loss, and their twins")
    parser.add_argument("--model", action="append", help="may be repeated")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sources", type=int, help="use only this many sources")
    arguments = parser.parse_args()
    if not (arguments.footage or arguments.rated):
        parser.error("give --footage, --rated or both")
    with tempfile.TemporaryDirectory(prefix="framegauge-") as folder:
        footage = list_footage(arguments.footage) if arguments.footage else []
        sources = [source for source in footage if arguments.split in (source.split, "all")][: arguments.sources]
        make = loss_cases if arguments.loss else trial_cases
        cases = [case for _, case in make(sources, Path(folder), arguments.seed)]
        for model in arguments.model or [None]:
            print(f"# {model or 'The default model'}")
            if arguments.rated:
                print_agreement(arguments.rated, model)
            if cases:
                print_both([(case, framegauge.score(case.file, model, threads=1).events) for case in cases])


if __name__ == "__main__":
    main()
