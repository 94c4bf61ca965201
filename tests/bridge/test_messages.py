import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from afwatch_bridge.messages import (
    AckMessage,
    DeviceMessage,
    EcgMessage,
    MessageError,
    RRMessage,
    decode,
)

KINDS = [RRMessage, AckMessage, DeviceMessage, EcgMessage]
TIME = "2026-01-02T03:04:05Z"
VALID = {
    RRMessage: {"rr_ms": [812.5], "time": TIME, "stream": "a1", "seq": 4, "oldest": 3},
    AckMessage: {"stream": "a1", "seq": 4},
    DeviceMessage: {"connection": "connected", "battery_percent": 5, "model": "H10"},
    EcgMessage: {"samples_uv": [1, -1], "rate_hz": 130, "time": TIME},
}
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)


def survives_or_is_refused(kind, payload):
    try:
        message = decode(kind, payload)
    except MessageError as error:
        return bool(str(error)) and "\n" not in str(error)
    return decode(kind, message.encode()) == message


@pytest.mark.parametrize("kind", KINDS)
@given(data=st.data())
def test_any_value_in_any_field(kind, data):
    field = data.draw(st.sampled_from(sorted(kind.model_fields)))
    payload = json.dumps(VALID[kind] | {field: data.draw(ANY_JSON)}).encode()
    assert survives_or_is_refused(kind, payload)


@pytest.mark.parametrize("kind", KINDS)
@given(at=st.integers(0, 90), junk=st.binary(max_size=6))
def test_any_bytes_at_any_place(kind, at, junk):
    payload = json.dumps(VALID[kind]).encode()
    assert survives_or_is_refused(kind, payload[:at] + junk + payload[at + len(junk) :])


@pytest.mark.parametrize(
    "payload",
    [b'{"rr_ms": [NaN]}', b'{"rr_ms": [-1]}', b'{"rr_ms": ["800"]}', b"[" * 60_000, b" " * 70_000],
    ids=["nan", "negative", "text", "deep", "large"],
)
def test_what_is_no_message_is_refused(payload):
    with pytest.raises(MessageError) as caught:
        decode(RRMessage, payload)
    assert caught.value.reason == "bad_message"


@pytest.mark.parametrize(
    ("payload", "cause"),
    [(b" " * 70_000, "70000 bytes"), (b'{"rr_ms":[],"stream":"a","seq":1,"oldest":2}', "2 > 1")],
    ids=["large", "oldest"],
)
def test_a_refusal_names_the_bad_value(payload, cause):
    with pytest.raises(MessageError, match=cause):
        decode(RRMessage, payload)
