"""One sender's messages that wait to be applied, and what is known of its clock."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from afwatch.engine.beats import LONG_GAP_US
from afwatch.pipeline.overlap import Overlap
from afwatch.pipeline.timeline import Arrival, SenderClock


@dataclass(slots=True)
class Sender:
    next_seq: int
    began_us: int
    heard_us: int
    is_numbered: bool
    waiting: dict[int, Arrival] = field(default_factory=dict)
    applied_us: int = 0
    weight: int = 0
    stuck: bool = False
    oldest: int = 0
    count: int = 0  # Numbers the messages of one that does not.
    acked_seq: int = 0
    acked_us: int = 0
    next_ack_us: int = 0
    wants_ack: bool = False
    clock: SenderClock = field(default_factory=SenderClock)
    in_doubt: bool = False
    is_current: bool = True  # Whether its latest message held current beats.
    beat_us: int = 0  # When those were, by the service's clock.
    tells_clock: bool = False  # Otherwise they may only seem to be behind.
    overlap: Overlap = field(default_factory=Overlap)
    # Whether its next message is known to need the floor, and what that was last decided on.
    needs_floor: bool = True
    sifted: tuple[int, int, int] | None = None

    def settle_clock(self) -> None:
        self.in_doubt = False
        for arrival in self.waiting.values():
            if arrival.clock_in_doubt and arrival.stated_us is not None:
                arrival.stated_us += self.clock.offset_us
            arrival.clock_in_doubt = False

    def is_ahead_of(self, other: "Sender") -> bool:
        """Whether it has beats that say much more of the present."""
        if not (self.is_current and other.is_current):
            return self.is_current
        return other.tells_clock and self.beat_us - other.beat_us > LONG_GAP_US

    def ready(self) -> Arrival | None:
        if self.next_seq < self.oldest and self.next_seq not in self.waiting:
            self.next_seq = min([self.oldest, *self.waiting])
        arrival = self.waiting.get(self.next_seq)
        return None if arrival is None or arrival.clock_in_doubt else arrival

    def in_order(self) -> Iterator[Arrival]:
        """The messages from the next one up to the first hole."""
        seq = self.next_seq
        while (arrival := self.waiting.get(seq)) is not None and not arrival.clock_in_doubt:
            yield arrival
            seq += 1
