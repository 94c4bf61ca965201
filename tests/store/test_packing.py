import pytest
from hypothesis import given
from hypothesis import strategies as st

from afwatch.store.database import StoreError
from afwatch.store.packing import pack, unpack


@given(st.lists(st.integers(-(2**63), 2**63 - 1), max_size=40))
def test_packing_loses_nothing(values):
    assert unpack(pack(values)) == values


def test_packed_bytes_keep_their_format_and_damage_is_named():
    assert pack([1, -1]) == bytes.fromhex("000100000000000000ffffffffffffffff")
    with pytest.raises(StoreError, match="damaged"):
        unpack(pack(range(100))[:-3])
