import pytest
from hypothesis import given
from hypothesis import strategies as st

from afwatch.pipeline.pacing import Turns
from afwatch.pipeline.sequencer import MAX_MESSAGES_PER_S, RefusedError, Sequencer
from afwatch_bridge.messages import RRMessage

S = 1_000_000
T = 1_800_000_000 * S


def offer(sequencer, seq, stream="a", at=T, **more):
    sequencer.offer(RRMessage(rr_ms=[float(seq)], stream=stream, seq=seq, **more), at, at)


def taken(sequencer, at=T):
    return [arrival.rr_us[0] // 1000 for arrival in sequencer.take(at)]


def acks(sequencer, at=T, pace=0):
    return [(ack.stream, ack.seq) for ack in sequencer.acks(at, pace)]


@given(st.lists(st.integers(0, 29), max_size=60), st.permutations(range(30)), st.integers(1, 9))
def test_any_order_with_any_repeats_comes_out_once_and_in_order(repeats, order, every):
    sequencer, out = Sequencer({}, Turns(0)), []
    for count, seq in enumerate([*repeats, *order]):
        offer(sequencer, seq)
        if count % every == 0:
            out += taken(sequencer)
            assert all(seq < len(out) for _, seq in acks(sequencer))
    assert out + taken(sequencer) == list(range(30))
    assert sequencer.weight == 0


def test_a_repeat_is_answered_with_a_fresh_ack_even_after_a_restart():
    sequencer = Sequencer({"a": 5}, Turns(0))
    offer(sequencer, 2)
    assert taken(sequencer) == []
    assert acks(sequencer, pace=10 * S) == [("a", 4)]
    assert acks(sequencer) == []


def test_it_does_not_wait_for_what_the_sender_no_longer_holds():
    sequencer = Sequencer({"a": 2}, Turns(0))
    offer(sequencer, 5)
    assert taken(sequencer) == []
    offer(sequencer, 8, oldest=8)
    assert taken(sequencer) == [5, 8]
    assert acks(sequencer) == [("a", 8)]


def test_acks_are_paced_but_a_backlog_is_acknowledged_at_once():
    sequencer = Sequencer({}, Turns(0))
    for seq, expected in [(0, [("a", 0)]), (1, [])]:
        offer(sequencer, seq)
        taken(sequencer)
        assert acks(sequencer, pace=10 * S) == expected
    for seq in range(2, 100):
        offer(sequencer, seq)
    taken(sequencer)
    assert acks(sequencer, pace=10 * S) == [("a", 99)]


def test_two_live_senders_are_never_shuffled_together():
    sequencer, out = Sequencer({"b": 100}, Turns(0)), []
    for second in range(20):
        offer(sequencer, second, "a", T + second * S)
        offer(sequencer, 100 + second, "b", T + second * S)
        out += taken(sequencer, T + second * S)
    assert out == list(range(20))
    assert sequencer.contested
    assert acks(sequencer, T + 20 * S) == [("a", 19)]
    assert taken(sequencer, T + 25 * S) == list(range(100, 120))


def test_a_sender_stuck_behind_a_hole_gives_way():
    sequencer = Sequencer({}, Turns(0))
    offer(sequencer, 0, "a")
    assert taken(sequencer) == [0]
    offer(sequencer, 7, "a", T + 6 * S)
    offer(sequencer, 0, "b", T + 6 * S)
    assert taken(sequencer, T + 6 * S) == [0]
    assert sequencer.positions == {"a": 1, "b": 1}


def test_what_waits_behind_a_hole_is_bounded_and_the_hole_can_still_be_filled():
    sequencer = Sequencer({}, Turns(0))
    for seq in range(1, 1025):
        offer(sequencer, seq)
    with pytest.raises(RefusedError, match="wait for number 0"):
        offer(sequencer, 1025)
    offer(sequencer, 0)
    assert taken(sequencer)[:3] == [0, 1, 2]


def test_the_rate_of_one_subject_is_limited_and_the_rest_waits():
    sequencer, out = Sequencer({}, Turns(0)), []
    for seq in range(MAX_MESSAGES_PER_S + 50):
        offer(sequencer, seq)
    while part := taken(sequencer):
        out += part
    assert len(out) == MAX_MESSAGES_PER_S
    assert len(taken(sequencer, T + S)) == 50


def test_a_sender_that_is_held_back_cannot_fill_the_room_of_the_one_with_the_floor():
    sequencer = Sequencer({}, Turns(0))
    offer(sequencer, 0)
    taken(sequencer)
    with pytest.raises(RefusedError, match="faster than they are applied"):
        for _ in range(1000):
            sequencer.offer(RRMessage(rr_ms=[800.0] * 1000), T, T)
    offer(sequencer, 1)
    offer(sequencer, 2)
    assert taken(sequencer) == [1, 2]


def test_too_many_waiting_streams_are_refused():
    sequencer = Sequencer({}, Turns(0))
    for number in range(8):
        offer(sequencer, 1, f"s{number}")
    with pytest.raises(RefusedError, match="8 streams"):
        offer(sequencer, 1, "one-more")


def test_subjects_that_began_together_have_their_turns_spread_over_the_pace():
    due = [
        sum(s * S < Turns(key).next_us(T, 10 * S) - T <= (s + 1) * S for key in range(1000))
        for s in range(10)
    ]
    assert sum(due) == 1000
    assert max(due) < 110
