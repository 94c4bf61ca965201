import io
import zlib

import numpy as np
import pytest

from afwatch.engine import snapshots, weights
from afwatch_bridge.errors import AfwatchError

SHIPPED = weights.WEIGHTS_FILE.read_bytes()


def other_arrays():
    file = io.BytesIO()
    np.savez(file, other=np.zeros(3))
    return file.getvalue()


DAMAGED = {
    "missing": None,
    "empty": b"",
    "text": b"version https://git-lfs",
    "cut": SHIPPED[:100_000],
    "overwritten": SHIPPED[:100] + bytes(len(SHIPPED) - 3100) + SHIPPED[-3000:],
    "other arrays": other_arrays(),
}


@pytest.mark.parametrize("load", [weights.shipped_network, weights.left_out_by])
@pytest.mark.parametrize("damage", DAMAGED)
def test_a_damaged_model_is_named_with_the_remedy(tmp_path, monkeypatch, load, damage):
    path = tmp_path / "weights.npz"
    if DAMAGED[damage] is not None:
        path.write_bytes(DAMAGED[damage])
    monkeypatch.setattr(weights, "WEIGHTS_FILE", path)
    with pytest.raises(AfwatchError, match=r"cannot read the model .*weights\.npz.*Reinstall"):
        load.__wrapped__()


def test_new_weights_come_with_a_new_version_of_snapshots():
    """Raise `snapshots.VERSION` with every refit, or the new network inherits the old's memory."""
    assert (snapshots.VERSION, zlib.crc32(SHIPPED)) == (3, 0xAE899A9C)
