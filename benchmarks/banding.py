"""How `artifacts.banding` compares with libvmaf's CAMBI on the same encodes.

    python benchmarks/banding.py FOLDER

The opening of each clip in FOLDER is encoded finely and coarsely, as it is and darkened, which brings out bands.
"""

import argparse
import csv
import itertools
import statistics
import tempfile
from pathlib import Path

import numpy as np
from scipy.stats import pearsonr, spearmanr

import framegauge
from framegauge.media.ffmpeg.executable import file_url, run_ffmpeg

LOOKS, QUALITIES = ("null", "gblur=2,lutyuv=y=16+(val-16)/3"), (20, 34)
FRAMES, SIZE = 4, "1280:720"
NOTICEABLE = 5
"""The CAMBI from which its authors call banding slightly annoying."""


def cambi(clip: Path) -> float:
    """The mean over the clip's frames."""
    log = clip.with_suffix(".csv")
    graph = f"split,libvmaf=model='':feature=name=cambi:log_fmt=csv:log_path={log}"
    run_ffmpeg(["-i", file_url(clip), "-lavfi", graph, "-f", "null", "-"])
    return statistics.fmean(float(row["cambi"]) for row in csv.DictReader(log.read_text().splitlines()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="use only every so-manyth clip")
    arguments = parser.parse_args()
    videos, pairs = sorted(arguments.folder.glob("*.mp4"))[:: arguments.every], []
    with tempfile.TemporaryDirectory(prefix="framegauge-") as folder:
        clip = Path(folder, "clip.mp4")
        for video, look, quality in itertools.product(videos, LOOKS, QUALITIES):
            output = f"-an -vf scale={SIZE},format=yuv420p,{look} -frames:v {FRAMES} -preset veryfast -crf {quality}"
            run_ffmpeg(["-threads", "1", "-i", file_url(video), *output.split(), file_url(clip)])
            pairs.append((framegauge.score(clip, threads=1).artifacts.banding, cambi(clip)))
    ours, theirs = np.array(pairs).T
    print(f"{len(pairs)} encodes: PLCC {pearsonr(ours, theirs)[0]:.2f}, SROCC {spearmanr(ours, theirs)[0]:.2f}")
    print(f"A CAMBI of {NOTICEABLE} is about {np.polyval(np.polyfit(theirs, ours, 1), NOTICEABLE):.2f}")
    print(
        f"CAMBI runs from {theirs.min():.1f} to {theirs.max():.1f}, and ours from {ours.min():.2f} to {ours.max():.2f}"
    )


if __name__ == "__main__":
    main()
