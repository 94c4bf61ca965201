"""Puts one subject's messages in order, each once, from one sender at a time.

Two senders' intervals shuffled together would look like AF. So one stream has the floor, and any
other waits, unacknowledged, until that one falls silent. Only much newer beats take the floor
at once. What a stream has that is stored already, or fills a gap, needs no floor: see
`overlap`. Messages without a number form a stream of their own, in order of arrival.
"""

from collections.abc import Iterator
from itertools import islice

from afwatch.alerts.life_cycle import LATE_US
from afwatch.engine.runs import SECOND_US, Run
from afwatch.pipeline.overlap import ReadStored
from afwatch.pipeline.pacing import Turns
from afwatch.pipeline.senders import Sender
from afwatch.pipeline.timeline import Arrival, Timeline
from afwatch.store.times import to_us
from afwatch_bridge.messages import ACK_EVERY_MESSAGES, AckMessage, RRMessage

# What waits is weighed in intervals, and a message's own overhead counts as this many.
MESSAGE_WEIGHT = 20
# These bound the memory and the time that one subject can take from the others.
MAX_WAITING_WEIGHT = 500_000
MAX_MESSAGES_PER_S = 2000
_MAX_AHEAD = 1024
_MAX_SENDERS = 8
_REMEMBERED_STREAMS = 32
# A backlog is applied a little at a time, so that it never holds up another subject's alert.
_STEP_WEIGHT = 5000
_SIFTED_MESSAGES = 500
# Begins the name of a sender without numbers, since no stream's can.
UNNUMBERED = "\0"
# A live strap can pause for 4 s; a stream that only just began has less claim to the floor.
_FLOOR_US, _NEWCOMER_FLOOR_US, _NEWCOMER_US = 5 * SECOND_US, 2 * SECOND_US, 10 * SECOND_US
# The same beats from another receiver are known for what they are well within this.
_CONTESTED_US = 15 * SECOND_US
# A sender that falls silent before its clock is known has its times taken as they stand.
_CLOCK_PATIENCE_US = 30 * SECOND_US
# A hole in the numbers is logged after the first; after the second, what waits behind it goes.
_STUCK_US, _ABANDONED_US = 20 * SECOND_US, 120 * SECOND_US


class RefusedError(Exception):
    """A limit is reached. A sender with a spool loses nothing: it will send the message again."""


class Sequencer:
    def __init__(self, positions: dict[str, int], turns: Turns) -> None:
        self._turns = turns
        # The next number of each recent stream, stored with the beats. The last has the floor;
        # an empty name there stands for a sender without numbers.
        self.positions = positions
        self.weight = 0
        # Why messages are not being applied, for the owner to log and then clear.
        self.complaint: str | None = None
        self._senders: dict[str, Sender] = {}
        self._floor = next(reversed(positions), "") or UNNUMBERED
        self._current: tuple[str, int] | None = None  # Who last offered current beats, and when.
        self._allowance, self._allowed_us = 0.0, 0

    @property
    def has_backlog(self) -> bool:
        return any(sender.ready() for sender in self._senders.values())

    @property
    def has_others(self) -> bool:
        """Whether a sender without the floor has messages waiting."""
        if len(self._senders) == 1 and self._floor in self._senders:
            return False
        return any(s.waiting and name != self._floor for name, s in self._senders.items())

    @property
    def has_sifting_to_do(self) -> bool:
        return any(not sender.needs_floor and sender.ready() for sender in self._senders.values())

    @property
    def contested(self) -> bool:
        return bool(self.held_back)

    @property
    def held_back(self) -> list[str]:
        """The streams whose beats are not the same strap's, and wait while the floor is used."""
        if len(self._senders) == 1 or (holder := self._senders.get(self._floor)) is None:
            return []
        return [
            name.removeprefix(UNNUMBERED)
            for name, sender in self._senders.items()
            if sender is not holder
            and sender.needs_floor
            and not sender.overlap.is_twin
            and (head := sender.ready())
            and holder.applied_us - head.received_us > _CONTESTED_US
        ]

    def has_lone_sender(self, now_us: int) -> bool:
        """Whether nobody else could take the floor between its messages."""
        senders = self._senders.values()
        return len(senders) < 2 or (
            sum(bool(s.waiting) or abs(now_us - s.heard_us) <= _ABANDONED_US for s in senders) < 2
        )

    def intervals_in_line(self) -> int | None:
        """How many wait, if they all just carry on from the last, and would be sent again."""
        sender = self._senders.get(self._floor)
        if sender is None or sender.weight != self.weight or not sender.is_numbered:
            return None
        if sender.wants_ack or not sender.ready():
            return None
        return self.weight - MESSAGE_WEIGHT * len(sender.waiting)

    def offer(
        self,
        message: RRMessage,
        received_us: int,
        now_us: int,
        limit: int = MAX_WAITING_WEIGHT,
        *,
        source: str = "",
        is_direct: bool = False,
    ) -> tuple[str, int]:
        """Return its sender's name and its number.

        `source` tells apart senders without a stream. A direct message came through no broker.
        """
        name = message.stream or UNNUMBERED + source
        sender = self._senders.get(name) or self._admit(name, now_us)
        seq = sender.count if message.seq is None else message.seq
        if seq < sender.next_seq:
            sender.wants_ack = True
            return name, seq
        sender.oldest = max(sender.oldest, message.oldest if sender.is_numbered else 0)
        if len(sender.waiting) >= _MAX_AHEAD and sender.ready() is None and seq != sender.next_seq:
            raise RefusedError(f"{_MAX_AHEAD} messages already wait for number {sender.next_seq}")
        if sender.weight >= limit and seq != sender.next_seq:
            raise RefusedError("this sender's messages come faster than they are applied")
        sender.heard_us = now_us
        sender.count += 1
        stated_us = None if message.time is None else to_us(message.time)
        trusted = True
        if stated_us is not None and message.sent is not None:
            # Later on, one that the network held up must not pass for a clock that has changed.
            at_once = is_direct and sender.count == 1
            trusted = sender.clock.observe(to_us(message.sent), received_us, at_once=at_once)
            if not trusted:
                sender.in_doubt = True
            else:
                stated_us += sender.clock.offset_us
                if sender.in_doubt:
                    sender.settle_clock()
        elif stated_us is not None:
            # Beside a stream that is current, old beats are old, and not a sign of a slow clock.
            if not self._has_current_rival(name, received_us):
                sender.clock.infer(stated_us, received_us)
            stated_us += sender.clock.offset_us
        beat_us = received_us if stated_us is None else stated_us
        if received_us - beat_us <= LATE_US:
            self._current = (name, received_us)
        # Beats also grow old while the broker holds them.
        sender.is_current = now_us - beat_us <= LATE_US
        sender.beat_us = min(beat_us + sender.clock.skew_us, received_us)
        sender.tells_clock = message.sent is not None
        if seq not in sender.waiting:
            rr_us = [round(rr_ms * 1000) for rr_ms in message.rr_ms]
            sender.waiting[seq] = Arrival(name, rr_us, stated_us, received_us, not trusted)
            self._weigh(sender, len(rr_us) + MESSAGE_WEIGHT)
        return name, seq

    def sift(
        self, read: ReadStored, timeline: Timeline, now_us: int
    ) -> Iterator[tuple[str, list[Run | None]]]:
        """Deal with what needs no floor, and give each sender's part of that which fills gaps.

        Call it before `take`. `read` must know of one sender's parts before the next is asked for.
        """
        last_beat_us = timeline.last_beat_us or 0
        for name, sender in self._senders.items():
            if name == self._floor or not sender.ready():
                continue
            if sender.sifted == (last_beat_us, sender.next_seq, len(sender.waiting)):
                continue
            arrivals = list(islice(sender.in_order(), _SIFTED_MESSAGES))
            count, parts, sender.needs_floor = sender.overlap.sift(
                arrivals, read, timeline, now_us, sender.clock.skew_us
            )
            first_seq = sender.next_seq
            for arrival in arrivals:
                if len(arrival.rr_us) > count:
                    del arrival.rr_us[:count]
                    self._weigh(sender, -count)
                    break
                count -= len(arrival.rr_us)
                self._remove_next(sender, now_us)
            place = (last_beat_us, sender.next_seq, len(sender.waiting))
            sender.sifted = place if sender.needs_floor else None
            if sender.next_seq != first_seq:
                self._note_position(name, sender)
            if parts or sender.next_seq != first_seq:
                yield name, parts

    def take(self, now_us: int) -> list[Arrival]:
        """The messages to apply now, in order."""
        if not self.weight or (name := self._give_floor(now_us)) is None:
            return []
        sender = self._senders[name]
        earned = abs(now_us - self._allowed_us) * MAX_MESSAGES_PER_S / SECOND_US
        self._allowance, self._allowed_us = (
            min(self._allowance + earned, MAX_MESSAGES_PER_S),
            now_us,
        )
        taken: list[Arrival] = []
        stop_weight = self.weight - _STEP_WEIGHT
        while self.weight > stop_weight and self._allowance >= 1 and (arrival := sender.ready()):
            self._remove_next(sender, now_us)
            arrival.skew_us = sender.clock.skew_us
            sender.overlap.lead(arrival)
            self._allowance -= 1
            taken.append(arrival)
        if taken:
            self._note_position(name, sender)
        return taken

    def ack(self, name: str) -> AckMessage | None:
        # Not `next_seq`, which can have skipped ahead to `oldest` with nothing stored.
        stored = self.positions.get(name, 0)
        return AckMessage(stream=name, seq=stored - 1) if stored else None

    def why_waiting(self, name: str, seq: int) -> str | None:
        """None once that message has been applied."""
        sender = self._senders.get(name)
        if sender is None or seq < sender.next_seq:
            return None
        if sender.in_doubt:
            return "the clock in `sent` is wrong, or the message was held up: send it again"
        if sender.ready() is None:
            return _waits_for(name, sender)
        return "another receiver is sending for this wearer; these beats are stored once it stops"

    def acks(self, now_us: int, pace_us: int, *, at_once: bool = False) -> list[AckMessage]:
        """What to acknowledge once everything taken so far is committed."""
        due = []
        for name, sender in self._senders.items():
            unacked = sender.next_seq - sender.acked_seq
            is_early = pace_us and sender.acked_us <= now_us < sender.next_ack_us
            overdue = unacked > 0 and (at_once or not is_early)
            if sender.wants_ack or overdue or unacked >= ACK_EVERY_MESSAGES:
                sender.acked_seq, sender.acked_us, sender.wants_ack = sender.next_seq, now_us, False
                sender.next_ack_us = self._turns.next_us(now_us, pace_us)
                if (ack := self.ack(name)) is not None:
                    due.append(ack)
        return due

    def _has_current_rival(self, name: str, received_us: int) -> bool:
        rival, heard_us = self._current or (name, 0)
        return rival != name and abs(received_us - heard_us) <= LATE_US

    def _remove_next(self, sender: Sender, now_us: int) -> None:
        arrival = sender.waiting.pop(sender.next_seq)
        sender.next_seq += 1
        sender.applied_us, sender.stuck = now_us, False
        self._weigh(sender, -len(arrival.rr_us) - MESSAGE_WEIGHT)

    def _note_position(self, name: str, sender: Sender) -> None:
        positions = self.positions
        if sender.is_numbered:
            positions.pop(name, None)
            positions[name] = sender.next_seq
        else:
            sender.acked_seq = sender.next_seq
        if positions:
            leader = "" if self._floor.startswith(UNNUMBERED) else self._floor
            positions[leader] = positions.pop(leader, 0)
        while len(positions) > _REMEMBERED_STREAMS:
            del positions[next(iter(positions))]

    def _weigh(self, sender: Sender, change: int) -> None:
        sender.weight += change
        self.weight += change

    def _admit(self, name: str, now_us: int) -> Sender:
        idle = [n for n, s in self._senders.items() if not s.waiting and n != self._floor]
        for other in sorted(idle, key=lambda n: self._senders[n].heard_us):
            is_gone = abs(now_us - self._senders[other].heard_us) > _ABANDONED_US
            if is_gone or len(self._senders) >= _MAX_SENDERS:
                del self._senders[other]
        if len(self._senders) >= _MAX_SENDERS:
            raise RefusedError(f"{_MAX_SENDERS} streams are already sending for this wearer")
        position, is_numbered = self.positions.get(name, 0), not name.startswith(UNNUMBERED)
        self._senders[name] = Sender(position, now_us, now_us, is_numbered, acked_seq=position)
        return self._senders[name]

    def _give_floor(self, now_us: int) -> str | None:
        holder = self._senders.get(self._floor)
        if holder is not None and not holder.applied_us:  # It had the floor before a restart.
            holder = None
        if holder is not None and len(self._senders) == 1 and holder.ready():
            return self._floor
        self._give_up_waiting(now_us)
        ready = {
            name: sender
            for name, sender in self._senders.items()
            if sender.ready() and (sender.needs_floor or sender is holder)
        }
        current = [name for name, sender in ready.items() if sender.is_current]
        if holder is not None and (ahead := [n for n in current if ready[n].is_ahead_of(holder)]):
            current = ahead
        elif holder is not None:
            if holder.ready():
                return self._floor
            is_new = holder.heard_us - holder.began_us < _NEWCOMER_US
            # Counted from its last applied message: one stuck behind a hole shuts nobody out.
            if abs(now_us - holder.applied_us) < (_NEWCOMER_FLOOR_US if is_new else _FLOOR_US):
                return None
        if not ready:
            return None
        self._floor = next(iter(current or ready))
        ready[self._floor].needs_floor = True
        return self._floor

    def _give_up_waiting(self, now_us: int) -> None:
        for name, sender in self._senders.items():
            quiet_us = abs(now_us - sender.heard_us)
            if sender.in_doubt and quiet_us > _CLOCK_PATIENCE_US:
                sender.settle_clock()
            if not sender.waiting or sender.ready() or sender.in_doubt:
                continue
            stuck_us = abs(now_us - max(sender.applied_us, sender.began_us))
            if stuck_us > _STUCK_US and not sender.stuck:
                sender.stuck = True
                self.complaint = _waits_for(name, sender)
            if quiet_us > _ABANDONED_US:
                self._weigh(sender, -sender.weight)
                sender.waiting.clear()


def _waits_for(name: str, sender: Sender) -> str:
    return (
        f"stream {name!r} waits for seq {sender.next_seq}: send it, or say with `oldest` that it "
        "is gone"
    )
