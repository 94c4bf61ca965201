from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from afwatch_bridge.gathering import Gathering
from afwatch_bridge.messages import AckMessage
from afwatch_bridge.spool import Spool
from afwatch_bridge.window import Window
from tests.bridge.test_spool import no_room
from tests.support.bridging import SetClock


class Sending:
    """A bridge whose every message is acknowledged at once."""

    def __init__(self, spool, every_s):
        self.spool, self.clock, self.sent = spool, spool.clock, []
        self.gathering, self._window = Gathering(spool), Window(spool)
        self.gathering.ask(every_s, self.clock.steady)

    def wait(self, seconds):
        for _ in range(round(seconds * 4)):
            self.clock.pass_s(0.25)
            self._send()

    def beat(self, rr_ms):
        self.wait(rr_ms / 1000)
        self.gathering.add([rr_ms], self.clock.now(), self.clock.steady)
        self._send()

    def begin_holding(self):
        while self.gathering.held_until_s(self.clock.steady) is None or not self.sent:
            self.beat(250)

    def _send(self):
        now_s = self.clock.steady
        holds = self.gathering.held_until_s(now_s) is not None
        for entry in self._window.due(now_s, holds_last=holds)[0]:
            self.sent.append((now_s, self.spool.time_s(entry), entry.rr_ms))
            self._window.acknowledge(AckMessage(stream=entry.stream, seq=entry.seq), now_s)


@given(
    st.lists(
        st.tuples(st.sampled_from([250, 750, 1000, 2000]), st.sampled_from([0, 0, 0, 1, 9]))
        | st.sampled_from([None, 2, 4, 60]),
        max_size=40,
    )
)
def test_each_beat_is_sent_once_at_its_time_within_four_seconds(steps):
    sending, heard = Sending(Spool(None, clock=SetClock()), 4), []
    clock = sending.clock
    for step in steps:
        if isinstance(step, tuple):
            sending.wait(step[1])
            sending.beat(step[0])
            heard.append((step[0], clock.wall, clock.steady))
        else:
            sending.gathering.ask(step, clock.steady)
    sending.wait(4.25)
    sent = [
        (rr, end_s - sum(rr_ms[n:]) / 1000, sent_s)
        for sent_s, end_s, rr_ms in sending.sent
        for n, rr in enumerate(rr_ms, 1)
    ]
    assert [each[:2] for each in sent] == [each[:2] for each in heard]
    assert all(0 <= a[2] - b[2] <= 4.25 for a, b in zip(sent, heard, strict=True))


def test_it_sends_as_seldom_as_it_is_asked_and_no_longer():
    sending = Sending(Spool(None, clock=SetClock()), 4)
    for _ in range(40):
        sending.beat(1000)
    assert {b[0] - a[0] for a, b in pairwise(sending.sent[1:])} == {4}
    sending.gathering.ask(None, sending.clock.steady)
    for _ in range(3):
        sending.beat(750)
    assert [rr_ms for *_, rr_ms in sending.sent[-3:]] == [[750]] * 3


def test_beats_that_are_held_back_are_on_disk(tmp_path):
    with Spool(tmp_path / "a.spool", clock=SetClock()) as spool:
        sending = Sending(spool, 4)
        sending.begin_holding()
        sending.beat(251)
        copy = tmp_path / "after a crash"
        copy.mkdir()
        for name in ("a.spool", "a.spool-wal"):
            (copy / name).write_bytes((tmp_path / name).read_bytes())
    with Spool(copy / "a.spool") as spool:
        assert spool.read(0, 9)[-1].rr_ms[-1] == 251


def test_a_full_disk_loses_and_repeats_none_that_are_held_back(tmp_path):
    with Spool(tmp_path / "a.spool", clock=SetClock()) as spool:
        sending = Sending(spool, 4)
        sending.begin_holding()
        before = sum(len(e.rr_ms) for e in spool.read(0, 9)) + sum(len(m[2]) for m in sending.sent)
        with no_room():
            for rr_ms in (251, 252):
                sending.beat(rr_ms)
        sending.beat(253)
        sending.wait(5)
    assert [rr for *_, rr_ms in sending.sent for rr in rr_ms] == [250] * before + [251, 252, 253]
