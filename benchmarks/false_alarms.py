"""How many healthy videos fail `--forbid faults`.

    python benchmarks/false_alarms.py FOLDER [--programmes N --work FOLDER] [--model MODEL]
    python benchmarks/false_alarms.py HEALTHY --side tune --records FOLDER [--model MODEL]

FOLDER holds edited videos. With --programmes it holds clips, from which that many programmes are cut instead.
HEALTHY holds a videos.csv and the folders of its sides. With --records, a second run of a model decodes nothing.
"""

import argparse
from pathlib import Path

from programmes import make_programme

import framegauge
from framegauge.behaviours.catalogue import behaviour_of
from framegauge.execute.run import final_report
from framegauge.judge.video import judge
from framegauge.models.store import load_model
from framegauge.training.detectors.library import MODEL, SIDES, list_published, records_of

SECONDS = 60


def report_of(video: Path, name: str, records: Path | None) -> framegauge.Report:
    if not records:
        return framegauge.score(video, name, threads=1)
    model = load_model(name)
    return final_report(judge(records_of(video, records, name), model, behaviour_of(model.method)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--programmes", type=int, default=0)
    parser.add_argument("--work", type=Path, default=Path("build/programmes"), help="where programmes are kept")
    parser.add_argument("--seed", type=int, default=0, help="that of the first programme")
    parser.add_argument("--side", choices=SIDES, help="take this side of the videos that the folder lists")
    parser.add_argument("--records", type=Path, help="where the videos' records are kept")
    parser.add_argument("--model", default=MODEL)
    arguments = parser.parse_args()
    videos = clips = sorted(path for path in arguments.folder.iterdir() if path.suffix in (".mp4", ".webm"))
    if arguments.side:
        videos = [video.path for video in list_published(arguments.folder, arguments.side)]
    if arguments.programmes:
        arguments.work.mkdir(parents=True, exist_ok=True)
        seeds = range(arguments.seed, arguments.seed + arguments.programmes)
        videos = [make_programme(clips, seed, SECONDS, arguments.work / f"{seed}.mp4") for seed in seeds]
    failed = faults = slight = seconds = 0
    for video in videos:
        report = report_of(video, arguments.model, arguments.records)
        own = [event for event in report.events if not event.slight]
        failed, faults, slight = failed + bool(own), faults + len(own), slight + len(report.events) - len(own)
        seconds += report.video.duration_seconds
        for event in report.events:
            when = f"{event.start_seconds:.2f} to {event.end_seconds:.2f}"
            print(f"{video.name}: {'slight' if event.slight else 'FAULT'} {event.kind} from {when}", flush=True)
    print(
        f"{failed} of {len(videos)} fail, with {faults} faults and {slight} slight events in {seconds / 60:.0f} minutes"
    )


if __name__ == "__main__":
    main()
