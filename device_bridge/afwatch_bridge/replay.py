"""Sends a whole recording, and gives up if nobody takes it."""

import asyncio
from collections.abc import Callable, Sequence
from itertools import accumulate

from afwatch_bridge.broker import Broker
from afwatch_bridge.errors import AfwatchError
from afwatch_bridge.playback import Batch, play, start_for
from afwatch_bridge.publisher import Publisher
from afwatch_bridge.spool import Spool
from afwatch_bridge.tasks import first_to_end

# Long enough for a service that is just starting, and for one that restarts midway.
CONNECT_S = 8.0
PATIENCE_S = 40.0
_POLL_S = 0.1


async def replay(
    broker: Broker,
    prefix: str,
    subject: str,
    messages: Sequence[Batch],
    speed: float,
    progress: Callable[[int], None],
) -> None:
    """Return once all is acknowledged. `progress` is told how many intervals have been."""
    totals = [0, *accumulate(len(message.rr_ms) for message in messages)]
    loop = asyncio.get_running_loop()
    with Spool(None) as spool:
        publisher = Publisher(broker, prefix, subject, spool, announce=False)

        async def send() -> None:
            give_up_s = loop.time() + CONNECT_S
            while not publisher.connected:
                if publisher.login_refused and loop.time() > give_up_s:
                    raise AfwatchError(publisher.problem, reason="not_authorised")
                if publisher.problem and loop.time() > give_up_s:
                    raise AfwatchError(
                        f"{publisher.problem}. Start `afwatch serve`, or check --broker",
                        reason="no_broker",
                    )
                await asyncio.sleep(_POLL_S)
            start = start_for(messages[-1].end_s, speed, spool.clock.now())
            await play(publisher, messages, start, speed)
            await publisher.drained()
            progress(totals[-1])

        async def watch() -> None:
            stored, moved_s = 0, loop.time()
            while loop.time() - moved_s < PATIENCE_S:
                await asyncio.sleep(_POLL_S)
                if spool.last_id - len(spool) > stored or not len(spool):
                    stored, moved_s = spool.last_id - len(spool), loop.time()
                progress(totals[stored])
            cause = publisher.problem or (
                f"no service answers on {broker}: check that `afwatch serve` uses this broker, "
                f"and that no bridge is sending for {subject}"
            )
            raise AfwatchError(
                f"{cause}. {totals[stored]} of {totals[-1]} intervals were stored",
                reason="no_broker" if publisher.problem else "no_service",
            )

        await first_to_end(send(), watch(), publisher.run())
