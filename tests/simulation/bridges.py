"""A bridge on the virtual clock: it spools what its strap gives, and sends what its link allows."""

import json
from collections import deque
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from afwatch.pipeline.deliveries import Delivery
from afwatch_bridge.window import MAX_MESSAGES
from tests.simulation.days import during

START_S = datetime(2026, 3, 1, tzinfo=UTC).timestamp()
# The longest step that the pipeline does not take for a sleep.
TICK_S = 15


def wall_us(time_s):
    return round((START_S + time_s) * 1e6)


def day_s(moment):
    return moment.timestamp() - START_S


class Packet(NamedTuple):
    first: int
    stop: int
    last_s: float


class Bridge:
    def __init__(self, subject_id, stream, route):
        self.subject_id, self.stream, self.route = subject_id, stream, route
        heart = route.heart
        self.arrived_s = np.full(len(heart.end_s), np.inf)  # When the service was given each beat.
        self._packets = _packets(route)
        # By the tick, as packets are cut, so that every receiver of a strap hears the same noise.
        ticks_s = np.ceil(heart.end_s / TICK_S) * TICK_S
        self.is_noise = np.zeros(len(heart.end_s), bool)
        for spell in route.noise:
            self.is_noise |= (spell.start_s <= ticks_s) & (ticks_s < spell.end_s)
        self._rr_ms = (heart.rr_s * 1000 * (1 + route.drift)).round(2)
        self._sent = self._acked = 0
        self._at_broker = deque()
        self._budget = (None, 0)
        self._reported_tick = None
        self.due_s = 0  # It has no work before this.

    @property
    def offered(self):
        """For each beat, how many intervals the service was given. Noise makes two of one."""
        return np.isfinite(self.arrived_s) * (1 + self.is_noise)

    @property
    def answered(self):
        """The same, of those that it has acknowledged. A bare sender hears of none."""
        packets = [] if self.route.manner == "bare" else self._packets[: self._acked]
        stop = packets[-1].stop if packets else 0
        return self.offered * (np.arange(len(self.arrived_s)) < stop)

    def has_work(self, now_s):
        unsent = self._sent < len(self._packets) and self._packets[self._sent].last_s <= now_s
        return unsent or bool(self._at_broker) or self._is_due_to_report(now_s)

    def send(self, now_s):
        """What reaches the service now. It may be asked again in a tick, after acknowledgements."""
        route = self.route
        is_offline, is_bare = during(route.offline, now_s), route.manner == "bare"
        tick, left = self._budget
        if tick != now_s // TICK_S:
            slow = during(route.slow, now_s)
            left = slow.value if slow and not is_bare else np.inf
        lag = during(route.lags, now_s)
        while self._sent < len(self._packets) and self._packets[self._sent].last_s <= now_s:
            packet = self._packets[self._sent]
            if is_bare:  # It keeps nothing.
                self._acked = self._sent + 1
            elif is_offline or not left or self._sent - self._acked >= MAX_MESSAGES:
                break
            if not is_bare or (not is_offline and now_s - packet.last_s <= 2 * TICK_S):
                payload = self._payload(packet, now_s)
                delivery = Delivery(f"afwatch/{self.subject_id}/rr", payload, wall_us(now_s))
                self._at_broker.append((now_s + (lag.value if lag else 0), packet, delivery))
            self._sent, left = self._sent + 1, left - 1
        self._budget = (now_s // TICK_S, left)
        deliveries = [self._report(now_s)] if self._is_due_to_report(now_s) else []
        while self._at_broker and self._at_broker[0][0] <= now_s:
            _, packet, delivery = self._at_broker.popleft()
            if self.arrived_s[packet.first] > now_s:
                self.arrived_s[packet.first : packet.stop] = now_s
            deliveries.append(delivery)
        due_s = [spell.start_s for spell in route.idle if now_s < spell.end_s]
        due_s += [packet.last_s for packet in self._packets[self._sent : self._sent + 1]]
        self.due_s = 0 if self._at_broker else min(due_s, default=np.inf)
        return deliveries

    def acknowledged(self, seq):
        self._acked = max(self._acked, seq + 1)
        self._sent = max(self._sent, self._acked)

    def reconnect(self):
        self._at_broker.clear()
        self._sent, self.due_s = self._acked, 0

    def _is_due_to_report(self, now_s):
        return bool(during(self.route.idle, now_s)) and self._reported_tick != now_s // TICK_S

    def _report(self, now_s):
        self._reported_tick = now_s // TICK_S
        connection = "searching" if self._reported_tick % 3 else "offline"
        payload = json.dumps({"connection": connection, "stream": self.stream}).encode()
        return Delivery(f"afwatch/{self.subject_id}/device", payload, wall_us(now_s))

    def _payload(self, packet, now_s):
        rr_ms = self._rr_ms[packet.first : packet.stop].tolist()
        if self.is_noise[packet.first]:  # Poor contact splits every beat, and adds junk.
            rr_ms = [round(part, 2) for rr in rr_ms for part in (28, rr - 28)]
        message = {"rr_ms": rr_ms}
        if self.route.manner != "bare":
            error = during(self.route.clock_errors, now_s)
            error_s = error.value if error else 0
            message |= {"stream": self.stream, "seq": self._sent, "oldest": self._acked}
            message["time"] = _stamp(packet.last_s + error_s)
            if self.route.manner == "whole":
                message["sent"] = _stamp(now_s + error_s)
        return json.dumps(message).encode()


def _stamp(time_s):
    return datetime.fromtimestamp(START_S + time_s, UTC).isoformat()


def _packets(route):
    """A message for each tick's beats, and another after each gap."""
    heard = np.flatnonzero(route.heard)
    if not len(heard):
        return []
    end_s, rr_s = route.heart.end_s[heard], route.heart.rr_s[heard]
    is_cut = (np.diff(np.ceil(end_s / TICK_S)) > 0) | (np.diff(end_s) - rr_s[1:] > 0.01)
    lasts = np.append(np.flatnonzero(is_cut), len(heard) - 1)
    firsts = np.append(0, lasts[:-1] + 1)
    columns = heard[firsts], heard[lasts] + 1, end_s[lasts]
    return list(map(Packet, *(column.tolist() for column in columns)))
