"""The jobs that exactly one process of an installation does: deliveries and housekeeping."""

import asyncio
import json
import logging
from collections.abc import Callable
from contextlib import suppress

import aiomqtt

from afwatch.broker.connection import BrokerConnection
from afwatch.broker.permissions import status_topic
from afwatch.delivery import heartbeat
from afwatch.delivery.home_assistant import HomeAssistant, button_topic, device_topic
from afwatch.delivery.home_assistant_buttons import Buttons
from afwatch.delivery.home_assistant_mirror import Mirror
from afwatch.delivery.mqtt_alerts import MqttAlerts
from afwatch.delivery.notify.farewell import tell_of_outages, tell_of_stop
from afwatch.delivery.notify.notifier import Notifier
from afwatch.runtime.old_strips import judge_old_strips
from afwatch.settings import Settings
from afwatch.store import counters, outbox
from afwatch.store.database import Database, StoreError
from afwatch.store.models import Subject
from afwatch.store.phones import wearing
from afwatch.store.reading.polling import Poll
from afwatch.store.times import DAY_US, now_us
from afwatch.store.upkeep import erasure, retention
from afwatch_bridge.backoff import Backoff
from afwatch_bridge.broker import Broker
from afwatch_bridge.tasks import first_to_end

_log = logging.getLogger(__name__)
_HOUSEKEEPING_S, _SWEEP_S, _SWEEP_AGAIN_S = 3600, 3, 60
# How far back a client of the event stream can resume.
_OUTBOX_KEPT_US = DAY_US
# Repeated, because the last will of an earlier connection can come after the news of this one.
_ANNOUNCE_S = 10
_STRAPS_S = 3


def last_will(settings: Settings) -> aiomqtt.Will:
    payload = json.dumps({"online": False, "problems": ["the service is not running"]})
    return aiomqtt.Will(status_topic(settings.prefix), payload, qos=1, retain=True)


def client_id(database: Database) -> str:
    """The same for every process that dispatches, so that the broker drops an earlier one."""
    with database.write() as connection:
        return f"afwatch-{counters.installation_id(connection)}"


class Dispatch:
    """`poll_s` is how soon it sees what another process has put in the outbox.

    `page_url` says where people reach the page just now, if that is not `public_url`, and
    `senders_link` where a subject's senders are, if that is not on `link`.
    """

    def __init__(
        self,
        settings: Settings,
        database: Database,
        link: BrokerConnection,
        poll_s: float,
        page_url: Callable[[], str | None] | None = None,
        senders_link: Callable[[str], BrokerConnection] | None = None,
    ) -> None:
        self._page_url = page_url = page_url or (lambda: settings.public_url)
        self._settings, self._database, self._link = settings, database, link
        self._alerts = MqttAlerts(
            database, link, settings.prefix, self._on_erased, poll_s, senders_link
        )
        self._notifier = Notifier(database, settings.all_recipients, poll_s, page_url)
        self._home_assistant = HomeAssistant(settings, link)

    def on_alert(self) -> None:
        """The outbox has grown."""
        self._alerts.wake()
        self._notifier.wake()

    def on_state(self, subject: Subject) -> None:
        """A state was published."""
        self._home_assistant.announce(subject)

    async def run_alone(
        self, problems: Callable[[], list[str]], beyond_alerts: Callable[[], list[str] | None]
    ) -> None:
        """Where no other process will carry on, recipients are told of an outage and the stop."""
        fixed = self._settings.all_recipients
        outages = tell_of_outages(
            self._database, lambda: self._notifier.enrolled() | fixed, beyond_alerts, self._page_url
        )
        try:
            await first_to_end(self.run(problems), outages)
        finally:
            await tell_of_stop(self._database, fixed)

    async def run(self, problems: Callable[[], list[str]]) -> None:
        url = self._settings.heartbeat_url
        await first_to_end(
            *(
                []
                if url is None
                else [heartbeat.beat(url.get_secret_value(), problems, self._database)]
            ),
            self._notice_straps(),
            self._alerts.run(),
            self._notifier.run(),
            self._announce(self._link, problems),
            *([self._serve_home_assistant(problems)] if self._settings.home_assistant else []),
            self._keep_house(),
            self._sweep(),
            judge_old_strips(self._database),
        )

    def _on_erased(self, subject_id: str) -> None:
        self._home_assistant.withdraw(subject_id)
        _log.info("Erased a subject")

    async def _announce(self, link: BrokerConnection, problems: Callable[[], list[str]]) -> None:
        announced, clock = None, asyncio.get_running_loop().time
        while True:
            now = (link.connection, problems(), clock() // _ANNOUNCE_S)
            if link.is_up and now != announced:
                announced = now
                payload = json.dumps({"online": True, "problems": now[1]})
                link.send(status_topic(self._settings.prefix), payload, retain=True)
            await asyncio.sleep(1 if announced else 0.1)

    async def _serve_home_assistant(self, problems: Callable[[], list[str]]) -> None:
        """On a session that keeps nothing: a press that had waited could answer a later alert."""
        settings, own = self._settings, self._settings.home_assistant_broker
        name = f"{self._link.client_id}-ha"
        topics = [button_topic(settings, "+")]
        if own is None:
            link = BrokerConnection(self._link.broker, name, topics, persistent=False)
        else:
            broker = Broker.parse(own.get_secret_value(), settings.ca_file)
            topics.append(device_topic(settings, "+"))
            link = BrokerConnection(broker, name, topics, last_will(settings), persistent=False)
        buttons = Buttons(self._database, self.on_alert)
        mirror = Mirror(settings, self._database, link)

        def hear(topic: str, payload: bytes, packet_id: int, retained: bool) -> None:
            link.confirm([(link.connection, packet_id)])
            *_, subject_id, channel = topic.split("/")
            if channel == "button":
                buttons.hear(subject_id, payload, retained)
            else:
                mirror.hear_of_device(subject_id, payload)

        link.on_message = hear
        copying = [] if own is None else [mirror.run(), self._announce(link, problems)]
        await first_to_end(buttons.run(), *copying, link.run())

    async def _notice_straps(self) -> None:
        while True:
            # /health reports the store.
            with suppress(StoreError):
                await asyncio.to_thread(wearing.notice_straps_back_on, self._database, now_us())
            await asyncio.sleep(_STRAPS_S)

    async def _keep_house(self) -> None:
        while True:
            try:
                await asyncio.to_thread(self._delete_what_is_old)
            except StoreError as error:
                _log.warning("Old data is not deleted this hour: %s", error)
            await asyncio.sleep(_HOUSEKEEPING_S)

    async def _sweep(self) -> None:
        backoff, poll = Backoff(_SWEEP_S, _SWEEP_AGAIN_S), Poll(self._database)
        while True:
            try:
                await poll.ask(lambda: erasure.sweep_store(self._database))
                backoff.reset()
            except StoreError as error:
                _log.debug("The store's files are not swept yet: %s", error)
            await backoff.wait()

    def _delete_what_is_old(self) -> None:
        with self._database.write() as connection:
            outbox.prune(connection, now_us() - _OUTBOX_KEPT_US)
        if (days := self._settings.retention_days) is not None:
            retention.delete_before(self._database, now_us() - round(days * DAY_US))
