"""Fit the ECG classifier, and write its weights.

python -m training.ecg FOLDER
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from afwatch.analysis.ecg_rhythm.classifier import ECG_WEIGHTS_FILE, Classifier
from afwatch.analysis.ecg_rhythm.inputs import RATE_HZ
from afwatch_bridge.errors import AfwatchError
from training.ecg.batches import batches
from training.ecg.examples import (
    FIT_SETS,
    FOLDS,
    cinc_fit_strips,
    collect,
    is_left_out,
    without_fold,
)
from training.ecg.thresholds import Weighed, choose, confusion

Arrays = dict[str, np.ndarray]


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m training.ecg", description="Fit the ECG classifier."
    )
    parser.add_argument("folder", type=Path, help=f"holds the folders {', '.join(FIT_SETS)}")
    parser.add_argument("--output", type=Path, default=ECG_WEIGHTS_FILE)
    parser.add_argument(
        "--members",
        type=int,
        default=3,
        choices=range(1, FOLDS + 1),
        help="more than three make a file of over 1 MB",
    )
    parser.add_argument("--updates", type=int, default=3500, help="of each member")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if missing := [name for name in FIT_SETS if not (arguments.folder / name).is_dir()]:
        parser.error(f"{arguments.folder} lacks {', '.join(missing)}")
    if arguments.output.is_dir() or not arguments.output.parent.is_dir():
        parser.error(f"cannot write {arguments.output}: give --output a file in an existing folder")
    try:
        strips = cinc_fit_strips(arguments.folder)
        groups = collect(arguments.folder, np.random.default_rng(arguments.seed))
    except AfwatchError as error:
        sys.exit(f"training: {error}")
    # Imported late, so that everything above runs, and is tested, without PyTorch.
    from training.ecg.model import fit_member

    members: list[Arrays] = []
    labels: list[str] = []
    weighed: list[Weighed] = []
    for fold in range(arguments.members):
        rng, examples = (
            np.random.default_rng([arguments.seed, fold + 1]),
            without_fold(groups, fold),
        )
        members.append(fit_member(batches(examples, rng), arguments.updates, rng.integers(2**31)))
        # The thresholds come from what each member makes of the fold that it left out.
        alone = Classifier(_stacked(members[-1:]) | {"thresholds": np.zeros(3)})
        left_out = [strip for strip in strips if is_left_out(strip.record, fold)]
        labels += [strip.label for strip in left_out]
        weighed += [alone.weigh(strip.samples, RATE_HZ) for strip in left_out]
        _write(members, labels, weighed, arguments.output)


def _stacked(members: list[Arrays]) -> Arrays:
    return {name: np.stack([member[name] for member in members]) for name in members[0]}


def _write(members: list[Arrays], labels: list[str], weighed: list[Weighed], output: Path) -> None:
    """After every fold, so that a fit which is cut short leaves a smaller committee."""
    thresholds = choose(labels, weighed)
    np.savez_compressed(output, **_stacked(members), thresholds=thresholds)
    scored = confusion(labels, weighed, *thresholds)
    print(
        f"On {len(labels)} strips left out: mean F1 {scored.mean_f1:.3f}, AF sensitivity"
        f" {scored.af_sensitivity:.1%} and specificity {scored.af_specificity:.1%}, and"
        f" {scored.af_called_regular:.1%} of AF called regular",
        file=sys.stderr,
    )


if __name__ == "__main__":
    main()
