"""Runs a bridge for each wearer who has a strap, and follows the page's changes to that."""

import asyncio
import logging
from contextlib import suppress
from typing import NamedTuple

from afwatch.api.context import Context
from afwatch.computer.straps import Assignment, assignments
from afwatch.store.database import StoreError
from afwatch.store.reading.polling import Poll
from afwatch_bridge.broker import Broker
from afwatch_bridge.errors import AfwatchError
from afwatch_bridge.spool import spool_path

_log = logging.getLogger(__name__)
_LOOK_S = 0.5
_RETRY_S = 10


class StrapFlags(NamedTuple):
    """For the wearer whom the settings name."""

    ecg: bool = False
    ecg_on_demand: bool = False
    pair: bool = False


async def keep_straps(context: Context, broker: Broker, flags: StrapFlags) -> None:
    """Run until cancelled."""
    settings, problems = context.settings, context.require_computer().strap_problems
    running: dict[Assignment, asyncio.Task[None]] = {}
    taken: set[str] = set()

    def look() -> list[Assignment]:
        with context.database.read() as connection:
            return assignments(settings, connection)

    async def keep(strap: Assignment) -> None:
        own = flags if strap.subject == settings.subject else StrapFlags()
        while True:
            try:
                from afwatch_bridge.bridge import run_bridge

                problems.pop(strap.subject, None)
                await run_bridge(
                    broker,
                    settings.prefix,
                    strap.subject,
                    spool_path(settings.data_dir, strap.subject),
                    strap=strap.wanted,
                    ecg=own.ecg or ("on_demand" if strap.from_page or own.ecg_on_demand else False),
                    pair=own.pair,
                    patient=True,
                    taken=() if strap.from_page else taken,
                )
            except Exception as error:  # One wearer's fault must not end the watch over others.
                is_explained = isinstance(error, AfwatchError)
                _log.warning("%s: %s", strap.subject, error, exc_info=not is_explained)
                problems[strap.subject] = _for_the_wearer(error)
            await asyncio.sleep(_RETRY_S)

    async def stop(straps: list[Assignment]) -> None:
        tasks = [running[strap] for strap in straps]
        for task in tasks:
            if not task.cancelling():
                task.cancel()
        if tasks:
            # Unlike `gather`, this leaves them to let their straps go if we are cancelled too.
            await asyncio.wait(tasks)
        for strap in straps:
            del running[strap]
            problems.pop(strap.subject, None)

    poll = Poll(context.database)
    wanted: list[Assignment] = []
    try:
        while True:
            # While the store is down the bridges go on, and spool.
            with suppress(StoreError):
                wanted = wanted if (found := await poll.ask(look)) is None else found
                taken.clear()
                taken.update(each.wanted for each in wanted if each.from_page and each.wanted)
                await stop([strap for strap in running if strap not in wanted])
                for strap in wanted:
                    if strap not in running:
                        running[strap] = asyncio.create_task(keep(strap))
            await asyncio.sleep(_LOOK_S)
    finally:
        await stop(list(running))


def _for_the_wearer(error: Exception) -> str:
    if isinstance(error, AfwatchError) and error.reason == "in_use":
        return "another afwatch program on this computer is reading this wearer's strap: stop it"
    return f"the strap cannot be read: {error}"
