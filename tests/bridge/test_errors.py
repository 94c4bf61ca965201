import pickle

import pytest

from afwatch_bridge.errors import AfwatchError
from afwatch_bridge.spool_file import SpoolError


@pytest.mark.parametrize(
    ("error", "reason"),
    [
        (AfwatchError("words"), "other"),
        (SpoolError("words"), "spool_unusable"),
        (SpoolError("words", reason="spool_too_new"), "spool_too_new"),
    ],
)
def test_a_reason_stays_out_of_the_message_and_crosses_between_processes(error, reason):
    copy = pickle.loads(pickle.dumps(error))
    assert (str(copy), copy.reason) == ("words", reason)
