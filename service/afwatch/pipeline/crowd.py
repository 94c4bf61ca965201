"""Sets the pace from how many subjects there are, and tells their senders in the `ack`."""

from afwatch.engine.runs import MINUTE_US
from afwatch.pipeline.pacing import Pace
from afwatch.pipeline.subject_state import SubjectState
from afwatch_bridge.messages import AckMessage

# One who was heard within this counts as sending, so that a crowd is still one after a restart.
_SENDING_US = 5 * MINUTE_US


class Crowd:
    def __init__(self) -> None:
        self.pace = Pace.of(0, 0)
        self._absent: set[int] = set()
        self._asked_s: dict[int, int | None] = {}

    def set_pace(self, stored: int, loaded: int) -> None:
        """In a cluster, this pipeline's `loaded` subjects are a sample of all `stored`."""
        absent = stored * len(self._absent) // (loaded or 1)
        self.pace = Pace.of(stored, stored - absent, self.pace.send_every_s)

    def count(self, track: SubjectState, now_us: int) -> None:
        if now_us - (track.presence.heard_us or 0) > _SENDING_US:
            self._absent.add(track.key)
        else:
            self._absent.discard(track.key)

    def forget(self, track: SubjectState) -> None:
        self._absent.discard(track.key)
        self._asked_s.pop(track.key, None)

    def acks(self, track: SubjectState, now_us: int, *, at_once: bool = False) -> list[AckMessage]:
        acks = track.sequencer.acks(now_us, self.pace.ack_us, at_once=at_once)
        return acks and [self.with_request(track, ack, now_us) for ack in acks]

    def has_news_for(self, track: SubjectState, now_us: int) -> bool:
        """An `ack` that waited for its turn would leave a sudden crowd at full rate for seconds."""
        return self._request_s(track, now_us) != self._asked_s.get(track.key)

    def with_request(self, track: SubjectState, ack: AckMessage, now_us: int) -> AckMessage:
        every_s = self._asked_s[track.key] = self._request_s(track, now_us)
        return AckMessage(stream=ack.stream, seq=ack.seq, send_every_s=every_s) if every_s else ack

    def _request_s(self, track: SubjectState, now_us: int) -> int | None:
        every_s = self.pace.send_every_s
        return every_s if every_s and track.may_send_seldom(now_us) else None
