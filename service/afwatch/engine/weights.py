"""The weights that ship with the package. `python -m training` rebuilds them."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from numpy.lib.npyio import NpzFile

from afwatch.analysis.network import Network
from afwatch_bridge.errors import AfwatchError

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")


@cache
def shipped_network() -> Network:
    with _arrays() as arrays:
        return Network(arrays)


@cache
def left_out_by() -> dict[int, int]:
    """For the checksum of each record in the fit, the member that never saw its person."""
    with _arrays() as arrays:
        return dict(arrays["left_out"].tolist())


@contextmanager
def _arrays() -> Iterator[NpzFile]:
    """Each array is read only when it is used, so damage can show inside the block too."""
    try:
        with WEIGHTS_FILE.open("rb") as file, NpzFile(file, allow_pickle=False) as arrays:
            yield arrays
    except Exception as error:  # zipfile, zlib and NumPy each raise several kinds.
        raise AfwatchError(
            f"cannot read the model {WEIGHTS_FILE}: {error}. Reinstall afwatch"
        ) from error
