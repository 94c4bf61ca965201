"""Fit the AF detector and the finder of premature beats, and write their weights.

python -m training FOLDER
"""

import argparse
import os
import sys
from pathlib import Path

import numpy as np

from afwatch.engine.weights import WEIGHTS_FILE
from afwatch_bridge.errors import AfwatchError
from training.people import FIT_SETS, load_fit_records, split


def _writable(file: Path) -> bool:
    if file.exists():
        return not file.is_dir() and os.access(file, os.W_OK)
    return file.parent.is_dir() and os.access(file.parent, os.W_OK)


def main() -> None:
    parser = argparse.ArgumentParser("python -m training", description="Fit the AF detector.")
    parser.add_argument("folder", type=Path, help=f"holds the folders {', '.join(FIT_SETS)}")
    parser.add_argument("--output", type=Path, default=WEIGHTS_FILE)
    parser.add_argument("--updates", type=int, default=9000, help="of the AF detector")
    parser.add_argument("--premature-updates", type=int, default=4000)
    parser.add_argument(
        "--without",
        action="append",
        default=[],
        choices=FIT_SETS,
        help="leave out a whole database, to see how the model fares on one that it never saw",
    )
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    output = Path(str(arguments.output).removesuffix(".npz") + ".npz")  # As NumPy names it.
    if not _writable(output):
        parser.error(f"cannot write {output}: give --output a file in a folder that you can write")
    try:
        folds = split(load_fit_records(arguments.folder))
    except AfwatchError as error:
        sys.exit(f"training: {error}")
    # Imported late, so that everything above runs, and is tested, without PyTorch.
    from training.fit import fit
    from training.premature import fit_premature

    folds = [[each for each in fold if each.database not in arguments.without] for fold in folds]
    left_out = [(record.checksum, member) for member, fold in enumerate(folds) for record in fold]
    premature = fit_premature(folds, arguments.premature_updates, arguments.seed)
    network = fit(folds, arguments.updates, arguments.seed)
    np.savez_compressed(output, **network, **premature, left_out=np.array(left_out))


if __name__ == "__main__":
    main()
