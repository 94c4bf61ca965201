"""The whole service in one process: broker, ingest, deliveries and HTTP."""

import asyncio
import errno
import logging
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

from afwatch.alerts.wording import NOTICE
from afwatch.api.context import Computer, Context
from afwatch.broker.connection import BrokerConnection
from afwatch.broker.embedded import EmbeddedBroker
from afwatch.broker.home_port import HomePort
from afwatch.broker.inbox import MAX_BATCH
from afwatch.broker.probe import Probe
from afwatch.broker.source import MqttSource, subscriptions
from afwatch.broker.supervision import Supervisor, subscribe_once
from afwatch.computer.addresses import page_url
from afwatch.computer.autostart.switch import Autostart
from afwatch.computer.home_network import HomeNetwork
from afwatch.engine.weights import shipped_network
from afwatch.pipeline.batch import Pipeline
from afwatch.pipeline.deliveries import Delivery
from afwatch.pipeline.message_counts import MessageCounts
from afwatch.runtime import http, ports
from afwatch.runtime.data_dir import claim, record
from afwatch.runtime.dispatch import Dispatch, client_id, last_will
from afwatch.runtime.ingest import Ingest, Outlets
from afwatch.runtime.posting import Posting
from afwatch.runtime.straps import StrapFlags, keep_straps
from afwatch.runtime.tuning import tune_interpreter
from afwatch.settings import Settings
from afwatch.store.database import Database
from afwatch.store.reading.polling import note_outside_writes
from afwatch_bridge.broker import Broker
from afwatch_bridge.errors import AfwatchError
from afwatch_bridge.tasks import first_to_end

_log = logging.getLogger(__name__)
_BROKER_START_S = 60
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)

Job = Coroutine[Any, Any, None]


async def serve(
    settings: Settings,
    alongside: Callable[[Context, Broker], Job] | None = None,
    autostart: Autostart | None = None,
    strap_flags: StrapFlags | None = None,
) -> None:
    """Run until cancelled. `alongside` starts once beats are accepted, and is stopped first."""
    shipped_network()  # A damaged installation is told now, and not at the first beats.
    with ExitStack() as stack:
        stack.enter_context(claim(settings.data_dir, "choose another --data-dir"))
        record(settings)
        database = stack.enter_context(Database.open(settings))
        http.check_exposure(settings, database)
        listener = stack.enter_context(
            ports.listen(settings.host, settings.http_port, "--http-port")
        )
        embedded = None if settings.broker else _start_broker(settings, database, stack)
        broker = embedded.address if embedded else settings.broker_address()
        link = BrokerConnection(
            broker, client_id(database), subscriptions(settings.prefix), last_will(settings)
        )
        computer = Computer(HomeNetwork(settings, database), autostart)
        dispatch = Dispatch(settings, database, link, poll_s=1, page_url=computer.home.phone_url)
        tally = MessageCounts()
        own, after_step = _store_for_ingest(settings, database, stack)
        executor = stack.enter_context(ThreadPoolExecutor(1, "pipeline"))

        async def hand_over(delivery: Delivery) -> None:
            ingest.post(delivery)

        posting = Posting(settings.prefix, hand_over)
        outlets = Outlets(
            link, settings.prefix, dispatch.on_state, dispatch.on_alert, posting.answer
        )
        source = MqttSource(link, tally)
        probe = Probe(link, source.inbox, own, settings.prefix)
        ingest = Ingest(
            source,
            lambda: Pipeline(own, settings, tally, may_gather=True),
            executor,
            outlets,
            probe,
            tally,
            after_step,
        )
        loop = asyncio.get_running_loop()

        def stoppages() -> list[str]:
            return list(filter(None, (link.problem, ingest.problem or probe.problem)))

        def problems() -> list[str]:
            return list(filter(None, (*stoppages(), ingest.partial_problem)))

        def on_alert() -> None:
            loop.call_soon_threadsafe(dispatch.on_alert)

        context = Context(
            settings,
            database,
            problems,
            tally,
            on_alert,
            computer=computer,
            post=posting.post,
            is_partly_down=lambda: bool(ingest.partial_problem) and not stoppages(),
        )

        async def once_ready() -> None:
            await _wait_for_broker(link, embedded)
            # A broker's rules may stop the probe and yet let beats through.
            while link.problem or ingest.problem or (probe.problem and not probe.is_overdue):
                await asyncio.sleep(0.02)
            _log.info("Ready: %s, MQTT at %s. %s", page_url(settings), broker, NOTICE)
            tune_interpreter()
            straps = keep_straps(context, broker, strap_flags or StrapFlags())
            await first_to_end(straps, *([alongside(context, broker)] if alongside else []))

        # They stop in this order: the link goes last, so that the others can still use it.
        jobs = [
            once_ready(),
            http.serve_http(context, listener),
            probe.run(),
            ingest.run(),
            dispatch.run_alone(problems, ingest.beyond_alerts),
        ]
        if embedded:
            supervisor = Supervisor(
                embedded,
                database,
                # While the store is down, no probe can be proved, whatever the broker does.
                is_silent=lambda: probe.is_unanswered and not ingest.problem,
                # Without a probe's proof, what it queued while we were away may be still to come.
                is_behind=lambda: bool(stoppages()) or len(source.inbox) >= MAX_BATCH,
                subscribe=lambda at: subscribe_once(at, link.client_id, settings.prefix),
            )
            jobs.append(supervisor.run())
        if embedded and settings.on_loopback:
            jobs.append(_open_to_phones(settings, embedded, computer.home))
        await first_to_end(*jobs, link.run())


async def _open_to_phones(settings: Settings, embedded: EmbeddedBroker, home: HomeNetwork) -> None:
    """The broker follows the page onto the home network only while a phone has a login."""

    def wanted() -> str | None:
        return home.address if embedded.awaits_phone else None

    await HomePort(settings.own_host, settings.mqtt_port, wanted).run()


def _store_for_ingest(
    settings: Settings, database: Database, stack: ExitStack
) -> tuple[Database, Callable[[], None]]:
    """With a connection to itself, it can tell the polls when anybody else has written."""
    if not database.is_sqlite:
        return database, lambda: None
    own = stack.enter_context(Database.open(settings))
    return own, lambda: note_outside_writes(own, database)


def _start_broker(settings: Settings, database: Database, stack: ExitStack) -> EmbeddedBroker:
    embedded = EmbeddedBroker(settings, database)
    embedded.end_orphan()
    ports.listen(settings.host, settings.mqtt_port, ports.MQTT_REMEDY).close()
    try:
        embedded.start()
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        # Its supervisor starts it later. Meanwhile the page and the phones can be told.
        _log.error("Nobody is watched until there is room on the disk of %s", settings.data_dir)
    stack.callback(embedded.stop)
    return embedded


async def _wait_for_broker(link: BrokerConnection, embedded: EmbeddedBroker | None) -> None:
    while embedded and not link.is_up and await asyncio.to_thread(_lacks_room, embedded):
        await asyncio.sleep(1)
    try:
        async with asyncio.timeout(_BROKER_START_S if embedded else None):
            await link.first_connection()
    except TimeoutError:
        assert embedded is not None
        raise AfwatchError(f"the embedded broker does not start: {embedded.last_words()}") from None


def _lacks_room(embedded: EmbeddedBroker) -> bool:
    try:
        embedded.check_disk()
    except OSError as error:
        return error.errno in _NO_ROOM
    return False
