"""What every route can reach. State is in the store, so a cluster's processes all answer alike."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from afwatch.computer.autostart.switch import Autostart
from afwatch.computer.awake import Wakefulness
from afwatch.computer.home_network import HomeNetwork
from afwatch.pipeline.deliveries import Answer
from afwatch.pipeline.message_counts import MessageCounts
from afwatch.settings import Settings
from afwatch.store.database import Database
from afwatch_bridge.messages import Channel


@dataclass
class Computer:
    """What `afwatch serve` has, and a cluster has not: one computer that is its own."""

    home: HomeNetwork
    autostart: Autostart | None
    wakefulness: Wakefulness = field(default_factory=Wakefulness)
    # By subject, why a bridge is not running. One that runs reports for itself.
    strap_problems: dict[str, str] = field(default_factory=dict)


@dataclass
class Context:
    settings: Settings
    database: Database
    # Why beats are not being accepted; empty when they are.
    problems: Callable[[], list[str]]
    # None in a process that takes no beats itself.
    tally: MessageCounts | None = None
    on_alert: Callable[[], None] = lambda: None
    started: datetime = field(default_factory=lambda: datetime.now(UTC))
    computer: Computer | None = None
    # Gives a subject's message to its pipeline, and returns once that has answered.
    post: Callable[[str, Channel, bytes], Awaitable[Answer]] | None = None
    # Whether `problems` stop only some subjects, and the rest are known to be watched.
    is_partly_down: Callable[[], bool] = lambda: False

    def require_computer(self) -> Computer:
        if self.computer is None:
            raise HTTPException(409, "a cluster has no computer of its own to set up")
        return self.computer


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Service = Annotated[Context, Depends(_context)]
