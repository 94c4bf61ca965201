"""Which spooled messages to send next, and when to send them again. No network, no clock.

A window of messages is in flight at a time. When acknowledgements stop, only the oldest is
repeated, as a probe: that is cheap enough to do every few seconds for as long as the service is
away. Once a probe is answered, whatever the answer leaves out is sent again.
"""

import logging
from collections import deque

from afwatch_bridge.messages import AckMessage
from afwatch_bridge.spool import Spool
from afwatch_bridge.spool_file import Entry

log = logging.getLogger(__name__)

MAX_MESSAGES = 256
MAX_INTERVALS = 20_000
BURST_MESSAGES = 32
# The first probe waits twice as long as the last acknowledgement took, within these bounds.
# A service with thousands of wearers takes up to 10 s.
MIN_PATIENCE_S = 2.0
MAX_PATIENCE_S = 12.0
# One prompt acknowledgement shortens the wait by no more than this factor.
_EASING = 0.85
PROBE_EVERY_S = 3.0
# So many probes answered only with numbers never sent mean that the spool is an old copy.
_PROBES_BEFORE_RENAMING = 3


class Window:
    """The messages of one spool that are sent and not yet acknowledged."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._flight: deque[Entry] = deque()
        # An earlier run may have sent anything that is in the spool already.
        self._sent_id = spool.last_id
        self._patience_s = MIN_PATIENCE_S
        self._waiting_since_s = 0.0
        self._probed_id: int | None = None
        self._probes = 0
        self._overtaken: set[int] = set()
        # When `due` has a probe to give, if anything is in flight.
        self.probe_at_s: float | None = None

    def rewind(self) -> None:
        """Start again from the oldest message."""
        self._flight.clear()
        self._probed_id = self.probe_at_s = None

    def due(self, now_s: float, *, holds_last: bool = False) -> tuple[list[Entry], int]:
        """Messages to transmit now, and the `oldest` that they carry."""
        head = self._spool.read(0, 1)
        if not head:
            if len(self._spool):
                # Damage destroyed the last messages.
                self._spool.release(self._spool.last_id)
            self.rewind()
            return [], 0
        while self._flight and self._flight[0].id < head[0].id:
            self._flight.popleft()
        if not self._flight:
            self._wait_from(now_s)
        elif self.probe_at_s is not None and now_s >= self.probe_at_s:
            self.probe_at_s = now_s + PROBE_EVERY_S
            self._probed_id = self._flight[-1].id
            self._probes += 1
            return head, head[0].seq
        return self._extend(holds_last), head[0].seq

    def acknowledge(self, ack: AckMessage, now_s: float) -> bool:
        """Release what `ack` covers. Returns whether that was anything."""
        head = self._spool.read(0, 1)
        if not head or ack.stream != head[0].stream or ack.seq < head[0].seq:
            return False
        # Within a stream, ids and sequence numbers rise together.
        through_id = head[0].id + ack.seq - head[0].seq
        found = self._spool.read(through_id - 1, 1) if through_id <= self._sent_id else []
        if not found or found[0].stream != ack.stream:
            self._note_overtaken(ack.stream)
            return False
        self._spool.release(through_id)
        self._overtaken.clear()
        # A busy service answers the first probe; one that needed more was away, not slow.
        if self._probes <= 1:
            wanted_s = max(2 * (now_s - self._waiting_since_s), _EASING * self._patience_s)
            self._patience_s = min(max(wanted_s, MIN_PATIENCE_S), MAX_PATIENCE_S)
        if self._probed_id is not None and through_id < self._probed_id:
            self.rewind()
        self._wait_from(now_s)
        return True

    def _extend(self, holds_last: bool) -> list[Entry]:
        flight = self._flight
        room = min(MAX_MESSAGES - len(flight), BURST_MESSAGES)
        intervals = sum(len(entry.rr_ms) for entry in flight)
        added = []
        for entry in self._spool.read(flight[-1].id if flight else 0, room):
            # What follows a hole or begins a stream must wait until it is the oldest.
            if flight and (entry.stream, entry.seq) != (flight[-1].stream, flight[-1].seq + 1):
                break
            if holds_last and entry.id == self._spool.last_id:
                break
            intervals += len(entry.rr_ms)
            if intervals > MAX_INTERVALS:
                break
            flight.append(entry)
            added.append(entry)
            self._sent_id = max(self._sent_id, entry.id)
        return added

    def _wait_from(self, now_s: float) -> None:
        self._waiting_since_s = now_s
        self._probed_id, self._probes = None, 0
        self.probe_at_s = now_s + self._patience_s

    def _note_overtaken(self, stream: str) -> None:
        if self._probed_id is None:
            return
        self._overtaken.add(self._probes)
        if len(self._overtaken) >= _PROBES_BEFORE_RENAMING:
            log.warning("The service is ahead of this spool, as after a restore: starting anew")
            self._spool.rename(stream)
            self._overtaken.clear()
            self.rewind()
