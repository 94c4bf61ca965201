"""A pipeline on a real store, with a clock that the test moves and no broker."""

import json
from concurrent.futures import Executor, Future
from datetime import UTC, datetime

from afwatch.pipeline.batch import Moment, Pipeline
from afwatch.pipeline.deliveries import Delivery
from afwatch.pipeline.message_counts import MessageCounts
from afwatch.recordings import simulator
from afwatch.store import alerts, beats, history, subjects
from afwatch.store.times import Span, to_time, to_us

START = datetime(2026, 3, 1, 12, tzinfo=UTC)


def rhythm(*parts, seed=1):
    """Intervals in whole ms, as in `rhythm(("sinus", 300), ("af", 120))`."""
    kinds = {"sinus": simulator.sinus(seed), "af": simulator.fibrillation(seed)}
    return [round(rr) for rr in simulator.splice((kinds[kind], s) for kind, s in parts)]


class AtOnce(Executor):
    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


class Bench:
    def __init__(self, database, settings):
        self.database, self.settings = database, settings
        self.wall_us, self.steady_s = to_us(START), 1000.0
        self.acks, self.states, self.commands = [], [], []
        self.answers, self.judges = {}, AtOnce()
        self.restart()

    @property
    def now(self):
        return to_time(self.wall_us)

    def restart(self, **options):
        self.tally = MessageCounts()
        self.pipeline = Pipeline(
            self.database, self.settings, self.tally, judges=self.judges, **options
        )

    def step(self):
        outcome = self.pipeline.step(Moment(self.wall_us, self.steady_s))
        self.acks += [(subject, ack.stream, ack.seq) for subject, ack in outcome.acks]
        self.states += outcome.states
        self.answers |= dict(outcome.answers)
        self.commands += [(self.wall_us, command) for _, command in outcome.commands]
        return outcome

    def tick(self, seconds):
        self.wall_us += round(seconds * 1e6)
        self.steady_s += seconds

    def wait(self, seconds):
        """Let time pass, with the steps that an idle service takes."""
        while seconds > 0:
            self.tick(min(seconds, 5))
            seconds -= 5
            self.step()

    def send(self, *payloads, subject="w", channel="rr", retained=False):
        bodies = [p if isinstance(p, bytes) else json.dumps(p).encode() for p in payloads]
        topic = f"afwatch/{subject}/{channel}"
        self.pipeline.accept(Delivery(topic, body, self.wall_us, retained) for body in bodies)
        while self.step().more:
            self.tick(0.01)

    def post(self, ticket, payload, subject="w", channel="rr"):
        """As over HTTP. Returns the answer, if it comes at once."""
        topic, body = f"afwatch/{subject}/{channel}", json.dumps(payload).encode()
        self.pipeline.accept([Delivery(topic, body, self.wall_us, ticket=ticket)])
        self.step()
        return self.answers.get(ticket)

    def live(self, rr_ms, subject="w", size=10):
        """Send intervals as they happen, without numbers."""
        for first in range(0, len(rr_ms), size):
            part = rr_ms[first : first + size]
            self.tick(sum(part) / 1000)
            self.send({"rr_ms": part, "time": self.now.isoformat()}, subject=subject)

    def edit(self, subject="w", **values):
        with self.database.write() as connection:
            subjects.edit(connection, subjects.ensure(connection, subject, 100), **values)
        self.wait(1)

    def subject(self, subject="w"):
        with self.database.read() as connection:
            return subjects.show_one(connection, subject, self.wall_us)

    def beats(self, subject="w"):
        with self.database.read() as connection:
            return list(beats.within(connection, subjects.key_of(connection, subject), Span()))

    def stored(self, subject="w"):
        return [beat.rr_us / 1000 for beat in self.beats(subject)]

    def episodes(self, subject="w"):
        with self.database.read() as connection:
            return history.episodes_within(connection, subjects.key_of(connection, subject), Span())

    def alerts(self, kind=None, subject="w"):
        """Oldest first."""
        with self.database.read() as connection:
            return alerts.newest_first(connection, 1000, subject_ids=[subject], kind=kind)[::-1]
