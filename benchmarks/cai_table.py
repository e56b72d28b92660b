"""Train the four rules of `fuzzy-12` on the linear outputs that Cai prints, and compare their errors with his.

    python benchmarks/cai_table.py FOLDER

FOLDER holds cai_12qp.csv: tables 3.22 and 3.23 of the thesis, with the columns split (train or test), subjective,
fuzzy_12qp and linear_12qp.
"""

import argparse
import csv
from pathlib import Path

import numpy as np

from framegauge.models.published.cai import HYBRID_RESTRAINT, HYBRID_RULES
from framegauge.models.published.fuzzy import learn_rules


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    with (parser.parse_args().folder / "cai_12qp.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    ratings, linear, printed = (
        np.array([float(row[name]) for row in rows]) for name in ("subjective", "linear_12qp", "fuzzy_12qp")
    )
    training = np.array([row["split"] == "train" for row in rows])
    rules = learn_rules(linear[training, None], ratings[training], HYBRID_RULES, HYBRID_RESTRAINT)
    print(f"{'Mean squared error':20}{'train':>8}{'test':>8}")
    for name, answers in {
        "linear map": linear,
        "Cai's rules": printed,
        "our rules": rules.infer(linear[:, None]),
    }.items():
        errors = (answers - ratings) ** 2
        print(f"{name:20}{errors[training].mean():8.1f}{errors[~training].mean():8.1f}")


if __name__ == "__main__":
    main()
