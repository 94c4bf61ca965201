"""Reads a batch's messages, and hands each to its subject or says why it cannot be taken."""

from collections.abc import Iterable

from afwatch.pipeline.deliveries import Addressed, Delivery, Message, introduces, read
from afwatch.pipeline.message_counts import MessageCounts
from afwatch.pipeline.posts import Posts
from afwatch.pipeline.roster import Roster
from afwatch.pipeline.sensor_logger import LoggerBeats, LoggerFrame
from afwatch.pipeline.sequencer import MAX_WAITING_WEIGHT, RefusedError
from afwatch.pipeline.set_aside import WHY
from afwatch.pipeline.subject_state import SubjectState
from afwatch.pipeline.uncommitted import Uncommitted
from afwatch.settings import Settings
from afwatch.store import subjects
from afwatch_bridge.messages import DeviceMessage, MessageError, RRMessage, check_subject

# When this much waits in all, only subjects with next to no backlog may add to it.
_MAX_TOTAL_WEIGHT, _SMALL_WEIGHT = 5_000_000, 2000


class Reception:
    def __init__(
        self,
        settings: Settings,
        tally: MessageCounts,
        roster: Roster,
        uncommitted: Uncommitted,
        posts: Posts,
    ) -> None:
        self._settings, self._tally, self._roster = settings, tally, roster
        self._tracks, self._aside = roster.tracks, roster.aside
        self._uncommitted, self._posts = uncommitted, posts
        self.inbox: list[Addressed] = []
        self.heard: list[Addressed] = []  # Since the last commit.
        self._offered: dict[SubjectState, bool] = {}

    def accept(self, deliveries: Iterable[Delivery]) -> None:
        top = f"{self._settings.prefix}/"
        for delivery in deliveries:
            self._tally.received += 1
            # The broker's session keeps the subscriptions of an earlier `prefix`.
            if not delivery.topic.startswith(top):
                self._tally.refuse(delivery.topic, f"prefix is now {self._settings.prefix!r}")
                continue
            subject_id, _, channel = delivery.topic.removeprefix(top).rpartition("/")
            self.inbox.append((subject_id, channel, delivery))

    def read_inbox(self, now_us: int, waiting_weight: int) -> dict[SubjectState, bool]:
        """Return who was sent beats, and whether a sender waits for an answer to any."""
        self._admit_newcomers(now_us)
        inbox, self.inbox = self.inbox, []
        if self._aside.problem:
            inbox = [each for each in inbox if not self._is_kept(each)] + self._aside.to_try()
        limit = _SMALL_WEIGHT if waiting_weight > _MAX_TOTAL_WEIGHT else MAX_WAITING_WEIGHT
        self._offered = {}
        for addressed in inbox:
            subject_id, channel, delivery = addressed
            track, place = self._tracks.get(subject_id), None
            try:
                message = read(channel, delivery)
                if message is not None and track is not None:
                    place = self._hear(track, message, delivery, now_us, limit)
                elif subject_id in self._aside:  # Since earlier in this batch.
                    self._posts.turned_down(delivery.ticket, "waiting", WHY)
                    self.heard.append(addressed)
                    continue
                elif message and check_subject(subject_id) and self._introduces(addressed, message):
                    raise RefusedError(subjects.TooManySubjectsError(self._settings.max_subjects))
                if delivery.ticket is not None:
                    self._posts.taken(delivery.ticket, track, place, now_us)
                self.heard.append(addressed)
            except MessageError as error:
                self._tally.drop_malformed(delivery.topic, error)
                self._posts.turned_down(delivery.ticket, "malformed", error)
            except RefusedError as error:
                self._tally.refuse(delivery.topic, error)
                self._posts.turned_down(delivery.ticket, "refused", error)
            except Exception as error:  # The message is not kept, since it may be the cause.
                self._tally.refuse(delivery.topic, repr(error))
                self._posts.turned_down(delivery.ticket, "refused", WHY)
                if track is not None:
                    self._roster.set_aside(track.key, track.id, error)
        return self._offered

    def _is_kept(self, addressed: Addressed) -> bool:
        """Take it out of the batch, if its subject is set aside."""
        subject_id, _, delivery = addressed
        if subject_id not in self._aside:
            return False
        if not (has_room := self._aside.keep(addressed)):
            self._tally.refuse(delivery.topic, WHY)
        self._posts.turned_down(delivery.ticket, "waiting" if has_room else "refused", WHY)
        return True

    def _hear(
        self, track: SubjectState, message: Message, delivery: Delivery, now_us: int, limit: int
    ) -> tuple[str, int] | None:
        """For beats, return their place in the sequencer."""
        received_us, is_posted, source = delivery.received_us, delivery.ticket is not None, ""
        if isinstance(message, LoggerBeats):
            if track.logger.is_repeat(message):
                return None
            track.hear_device(
                message.as_device(), self._uncommitted.changes_of(track), now_us, has_will=False
            )
            source, message = message.source, message.as_intervals()
        if isinstance(message, RRMessage):
            self._offered[track] = is_posted or self._offered.get(track, False)
            return track.sequencer.offer(
                message, received_us, now_us, limit, source=source, is_direct=is_posted
            )
        if isinstance(message, DeviceMessage):
            track.hear_device(
                message, self._uncommitted.changes_of(track), now_us, has_will=not is_posted
            )
        elif isinstance(message, LoggerFrame):
            track.hear_ecg(track.logger.as_frame(message, received_us), now_us)
        else:
            track.hear_ecg(message, now_us)
        return None

    def _admit_newcomers(self, now_us: int) -> None:
        newcomers: dict[str, None] = {}
        for addressed in self.inbox:
            subject_id, channel, delivery = addressed
            if subject_id in self._tracks or subject_id in self._aside or subject_id in newcomers:
                continue
            try:
                if self._introduces(addressed, read(channel, delivery)):
                    newcomers[check_subject(subject_id)] = None
            except Exception:
                continue  # Counted and logged with the rest of the batch.
        if newcomers:
            self._roster.admit(list(newcomers), now_us)

    def _introduces(self, addressed: Addressed, message: Message | None) -> bool:
        subject_id, _, delivery = addressed
        return introduces(message) and not (delivery.retained and subject_id in self._roster.erased)
