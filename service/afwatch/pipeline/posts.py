"""The messages whose senders wait for an answer, as they do over HTTP."""

from collections.abc import Callable
from typing import NamedTuple

from afwatch.engine.runs import SECOND_US
from afwatch.pipeline.deliveries import Answer, Fault
from afwatch.pipeline.subject_state import SubjectState
from afwatch_bridge.messages import AckMessage

# Longer than a receiver waits to take over from another.
PATIENCE_S = 10
# Adds to an `ack` how often its sender is to send.
_WithRequest = Callable[[SubjectState, AckMessage, int], AckMessage]


class _Post(NamedTuple):
    track: SubjectState | None  # None where nothing was to be done for an unknown subject.
    place: tuple[str, int] | None  # For beats, their sender and number.
    since_us: int


class Posts:
    def __init__(self) -> None:
        self._waiting: dict[str, _Post] = {}
        self._answers: list[tuple[str, Answer]] = []

    def taken(
        self, ticket: str, track: SubjectState | None, place: tuple[str, int] | None, now_us: int
    ) -> None:
        self._waiting[ticket] = _Post(track, place, now_us)

    def turned_down(self, ticket: str | None, fault: Fault, cause: object) -> None:
        if ticket is not None:
            self._answers.append((ticket, Answer(fault=fault, cause=str(cause))))

    def dropped(self, track: SubjectState, cause: str) -> None:
        for ticket in [ticket for ticket, post in self._waiting.items() if post.track is track]:
            del self._waiting[ticket]
            self.turned_down(ticket, "waiting", cause)

    def answers(self, now_us: int, with_request: _WithRequest) -> list[tuple[str, Answer]]:
        """Call it once all that has been applied is committed."""
        answers, self._answers = self._answers, []
        for ticket, post in list(self._waiting.items()):
            if (answer := _answer(post, now_us, with_request)) is not None:
                del self._waiting[ticket]
                answers.append((ticket, answer))
        return answers


def _answer(post: _Post, now_us: int, with_request: _WithRequest) -> Answer | None:
    if (track := post.track) is None:
        return Answer()
    if post.place is None:
        return Answer(command=track.ecg.standing_request)
    if (cause := track.sequencer.why_waiting(*post.place)) is None:
        ack = track.sequencer.ack(post.place[0])
        return Answer(
            ack=ack and with_request(track, ack, now_us), command=track.ecg.standing_request
        )
    is_overdue = abs(now_us - post.since_us) > PATIENCE_S * SECOND_US
    return Answer(fault="waiting", cause=cause) if is_overdue else None
