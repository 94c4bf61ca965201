"""Drives a pipeline from a source of messages, off the event loop, and publishes what it gives."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Generic, Protocol

from sqlalchemy import Connection

from afwatch.broker.connection import BrokerConnection
from afwatch.broker.inbox import LULL_S, Inbox, Receipt
from afwatch.broker.probe import Probe
from afwatch.delivery.states import StateFilter
from afwatch.pipeline.batch import Moment, Outcome, Pipeline
from afwatch.pipeline.deliveries import Answer, Delivery
from afwatch.pipeline.message_counts import MessageCounts
from afwatch.store.database import StoreConflictError, StoreError
from afwatch.store.models import Subject
from afwatch.store.times import now_us
from afwatch_bridge.messages import topic

_log = logging.getLogger(__name__)
# Just over a strap's second, so that a lone wearer's messages are the only thing that wakes us.
_IDLE_S, _RETRY_S = 1.1, 0.5
# Lets an alert leave ahead of a batch's acks and states, and before the next batch is worked on.
_HEAD_START_S = 0.005
_MAX_CONFLICTS = 3
_DRAIN_S = 20
# A step begins about every second, unless the last one never ended, as on a disk that hangs.
_HUNG_S = 30
# Only Linux has a steady clock that counts through sleep.
_BOOTTIME: int | None = getattr(time, "CLOCK_BOOTTIME", None)


class _StoppedError(Exception):
    """The store failed while we were stopping; the batch stays unconfirmed."""


class MessageSource(Protocol[Receipt]):
    """MQTT, or a partition of JetStream."""

    inbox: Inbox[Receipt]

    def committing(self, connection: Connection, receipts: list[Receipt]) -> None:
        """Runs first in a batch's transaction, and can veto it by raising."""

    def were_kept(self, receipts: list[Receipt]) -> bool:
        """Whether the broker had to keep any of these for us, as it does a bridge's beats."""

    def done(self, receipts: list[Receipt]) -> None:
        """The batch is dealt with."""


@dataclass(frozen=True)
class Outlets:
    """`on_state` hears each state that is published; `on_alert`, that the outbox has grown."""

    link: BrokerConnection
    prefix: str
    on_state: Callable[[Subject], None]
    on_alert: Callable[[], None]
    on_answer: Callable[[str, Answer], None]
    # Where the senders are, if that is not where the listeners are.
    senders_link: BrokerConnection | None = None
    _states: StateFilter = field(default_factory=StateFilter, init=False)

    def publish(self, outcome: Outcome) -> None:
        for ticket, answer in outcome.answers:
            self.on_answer(ticket, answer)
        to_senders = self.senders_link or self.link
        for subject_id, ack in outcome.acks:
            to_senders.send(topic(self.prefix, subject_id, "ack"), ack.encode())
        for subject_id, command in outcome.commands:
            to_senders.send(topic(self.prefix, subject_id, "command"), command.encode())
        for state in outcome.states:
            if self._states.passes(state, self.link.connection, time.monotonic()):
                name = topic(self.prefix, state.id, "state")
                self.link.send(name, state.model_dump_json(), retain=True)
            self.on_state(state)


class Ingest(Generic[Receipt]):
    def __init__(
        self,
        source: MessageSource[Receipt],
        new_pipeline: Callable[[], Pipeline],
        executor: Executor,
        outlets: Outlets,
        probe: Probe,
        tally: MessageCounts,
        after_step: Callable[[], None] = lambda: None,
    ) -> None:
        """`after_step` runs in the pipeline's thread."""
        self.problem: str | None = "the subjects are still being loaded"
        # It stops only some subjects, so nothing else need wait for it.
        self.partial_problem: str | None = None
        self._stranded: list[str] = []
        self._source, self._new_pipeline = source, new_pipeline
        self._executor, self._outlets, self._probe = executor, outlets, probe
        self._tally, self._after_step = tally, after_step
        self._stopping = False
        self._step_began_s = math.inf

    def beyond_alerts(self) -> list[str] | None:
        """The subjects for whom no alert can be raised just now. None is everybody."""
        is_hung = time.monotonic() - self._step_began_s > _HUNG_S
        return None if self.problem or is_hung else self._stranded

    def post(self, delivery: Delivery) -> None:
        """Take a message that did not come through the broker."""
        if not self._source.inbox.is_full:
            self._source.inbox.put(delivery, None)
            return
        self._tally.refuse(delivery.topic, cause := "too many messages are waiting")
        if delivery.ticket is not None:
            self._outlets.on_answer(delivery.ticket, Answer(fault="refused", cause=cause))

    async def run(self) -> None:
        """When cancelled, it first finishes what it has taken on: a sender without a spool cannot
        send that again, and the broker would repeat a committed batch that it was not told of."""
        working = asyncio.create_task(self._keep_driving())
        try:
            await asyncio.shield(working)
        finally:
            self._stopping = True
            try:
                await asyncio.wait([working], timeout=_DRAIN_S)
            finally:
                working.cancel()

    async def _keep_driving(self) -> None:
        while not self._stopping:
            try:
                await self._drive(self._new_pipeline())
            except _StoppedError:
                return
            except Exception:
                _log.exception("Ingest failed, and starts again from the store")
                self.problem = "ingest failed and is starting again: see the log"
                await asyncio.sleep(1)

    async def _drive(self, pipeline: Pipeline) -> None:
        link, shown_on, idle_s = self._outlets.link, 0, 0.0
        while True:
            deliveries, receipts = await self._source.inbox.next_batch(idle_s)
            if link.is_up and shown_on != link.connection:
                shown_on = link.connection
                pipeline.show_all()
            others, probed = self._probe.sift(deliveries)
            pipeline.accept(others)
            if is_last := self._stopping:
                pipeline.finish()
            posted = any(each.ticket for each in others)
            try:
                outcome = await self._step(pipeline, receipts, probed, posted)
            except _StoppedError:
                raise
            except Exception:
                # Not kept, or a message that causes the failure would cause it for ever.
                # A sender with a spool has had no `ack`, and sends it again.
                self._source.done(receipts)
                raise
            self._source.done(receipts)
            if outcome.alerted:
                self._outlets.on_alert()
                await asyncio.sleep(_HEAD_START_S)
            self._outlets.publish(outcome)
            if is_last and not pipeline.has_backlog:
                return
            idle_s = LULL_S if outcome.more or self._stopping else _IDLE_S

    async def _step(
        self, pipeline: Pipeline, receipts: list[Receipt], probed: bool, posted: bool
    ) -> Outcome:
        """Return once the step is committed, however long the store takes to allow it."""
        new_beats = False

        def step() -> Outcome:
            nonlocal new_beats
            self._step_began_s = time.monotonic()
            if probed:
                self._probe.store()
            # Counted here, since a worker's pipelines share the tally and take turns in one thread.
            before = self._tally.intervals
            try:
                return pipeline.step(_moment(), lambda c: self._source.committing(c, receipts))
            finally:
                new_beats |= self._tally.intervals > before
                with suppress(StoreError):  # The next step reports it.
                    self._after_step()

        failures = conflicts = 0
        while True:
            try:
                outcome = await asyncio.get_running_loop().run_in_executor(self._executor, step)
            except StoreError as error:
                if self._stopping:
                    raise _StoppedError from error
                # A lasting conflict means that memory and store differ: start again from the store.
                conflicts += isinstance(error, StoreConflictError)
                if conflicts >= _MAX_CONFLICTS:
                    raise
                if str(error) != self.problem:
                    _log.error("Acknowledging nothing until the store works again: %s", error)
                self.problem, failures = str(error), failures + 1
                await asyncio.sleep(_RETRY_S)
            else:
                if failures:
                    _log.info("The store works again")
                self.problem, self.partial_problem = None, pipeline.problem
                self._stranded = pipeline.stranded
                # Beats that were posted say nothing of the broker.
                if probed or (new_beats and not posted and self._source.were_kept(receipts)):
                    self._probe.proved()
                return outcome


def _moment() -> Moment:
    steady_s = time.monotonic() if _BOOTTIME is None else time.clock_gettime(_BOOTTIME)
    return Moment(now_us(), steady_s)
