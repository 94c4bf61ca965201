"""Carries a spool's messages to the broker until the service has acknowledged each one."""

import asyncio
import contextlib
import logging
from collections import deque
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from time import monotonic

import aiomqtt

from afwatch_bridge.backoff import Backoff
from afwatch_bridge.broker import Broker, gave_no_answer, refuses_login
from afwatch_bridge.errors import AfwatchError
from afwatch_bridge.gathering import Gathering
from afwatch_bridge.messages import (
    AckMessage,
    Channel,
    CommandMessage,
    DeviceMessage,
    EcgMessage,
    MessageError,
    RRMessage,
    check_subject,
    decode,
    topic,
)
from afwatch_bridge.spool import Spool
from afwatch_bridge.spool_file import Entry
from afwatch_bridge.tasks import first_to_end, raise_if_cancelled
from afwatch_bridge.window import BURST_MESSAGES, Window

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.25
MAX_RETRY_S = 5.0
# Slow, because a cluster refuses attempts at once during an election, and may be back in a second.
_RETRY_GROWTH = 1.25
UNANSWERED_S = 30.0
# A service that erases its wearer forgets the strap, and starts again from the next beats. A sensor
# that is unsuitable must be known again before half a minute of those has been called regular.
_REMIND_S, _WARN_AGAIN_S = 300.0, 20.0
_FAREWELL_S = 2.0
_MAX_ECG_FRAMES = 16


class Publisher:
    """One subject's connection. Call every method from the loop that runs `run`.

    With `announce` off it leaves the `device` topic alone, has no last will, and never joins
    messages. It reads the `command` topic only if `on_command` is set before it runs.
    """

    def __init__(
        self, broker: Broker, prefix: str, subject: str, spool: Spool, *, announce: bool = True
    ) -> None:
        self.broker = broker
        self.subject = check_subject(subject)
        self.spool = spool
        self.connected = self.login_refused = False
        # Why the last connection failed or ended.
        self.problem: str | None = None
        self.receiver: str | None = None  # Its name, for a wearer who has several.
        self.on_command: Callable[[CommandMessage], None] | None = None
        self._reads_commands = self._dropped_for_asking = False
        self._prefix = prefix
        self._announce = announce
        self._window, self._gathering = Window(spool), Gathering(spool)
        self._device: DeviceMessage | None = None
        self._ecg: deque[EcgMessage] = deque(maxlen=_MAX_ECG_FRAMES)
        self._work = asyncio.Event()
        self._progress = asyncio.Event()
        self._unanswered_since_s: float | None = None
        self._warned = False

    def send(self, rr_ms: Sequence[float], time: datetime) -> None:
        """Spool up to 1,000 intervals, the last of which ended at `time`."""
        # A message that the service cannot read would block the stream for ever.
        message = RRMessage(rr_ms=[*map(float, rr_ms)], time=time)
        self._gathering.add(message.rr_ms, time, monotonic())  # The event loop's clock.
        if self._device is not None and self._device.unsuitable:
            self._gathering.let_go()  # They must arrive while the warning about them stands.
        self._work.set()

    def set_device(self, device: DeviceMessage) -> None:
        self._device = device
        self._gathering.let_go()
        self._work.set()

    def send_ecg(self, frame: EcgMessage) -> None:
        """Send a frame if the broker is there now."""
        if self.connected:
            self._ecg.append(frame.model_copy(update={"stream": self.spool.stream}))
            self._work.set()

    async def drained(self, leaving: int = 0) -> None:
        """Wait until at most `leaving` messages are unacknowledged."""
        while len(self.spool) > leaving:
            self._gathering.let_go()
            self._work.set()
            self._progress.clear()
            await self._progress.wait()

    async def run(self) -> None:
        """Connect, and reconnect, until cancelled."""
        backoff = Backoff(FIRST_RETRY_S, MAX_RETRY_S, _RETRY_GROWTH)
        loop = asyncio.get_running_loop()
        while True:
            began_s = loop.time()
            try:
                await self._converse()
            except (aiomqtt.MqttError, AfwatchError, OSError, UnicodeError) as error:
                raise_if_cancelled()
                problem = self._explain(error)
                if problem != self.problem:
                    log.warning("%s: %s. Trying again", self.subject, problem)
                self.problem, self.login_refused = problem, refuses_login(error)
            finally:
                self.connected = False
            if (spent_s := loop.time() - began_s) > UNANSWERED_S:
                backoff.reset()
            await backoff.wait(spent_s)

    async def _converse(self) -> None:
        will = aiomqtt.Will(self._topic("device"), self._offline(), qos=1, retain=True)
        identifier = f"afwatch-bridge-{self.subject}-{self.spool.stream}"
        async with self.broker.client(identifier, will=will if self._announce else None) as client:
            client.pending_calls_threshold = 2 * BURST_MESSAGES
            try:
                raise_if_cancelled()
                # A lost ack is made good by the next, and at QoS 1 nats-server keeps a consumer for
                # each bridge, which thousands of them cannot afford.
                granted = await client.subscribe(self._topic("ack"), qos=0)
                raise_if_cancelled()
                if granted[0] not in (0, 1):
                    raise AfwatchError(
                        f"the broker at {self.broker} does not let this login read "
                        f"{self._topic('ack')}: use the login made for {self.subject}"
                    )
                self._reads_commands = await self._subscribe_to_commands(client)
                if self.problem is not None:
                    log.info("%s: connected to the broker at %s", self.subject, self.broker)
                self.connected, self.problem = True, None
                self._window.rewind()
                self._ecg.clear()
                await first_to_end(self._listen(client), self._transmit(client))
            except asyncio.CancelledError:
                # A broker discards the will of a client that leaves in good order.
                if self._announce:
                    with contextlib.suppress(aiomqtt.MqttError):
                        await client.publish(
                            will.topic, self._offline(), qos=1, retain=True, timeout=_FAREWELL_S
                        )
                client.timeout = _FAREWELL_S
                raise

    async def _subscribe_to_commands(self, client: aiomqtt.Client) -> bool:
        """Rules from an earlier release deny this topic, and beats must flow all the same."""
        if self.on_command is None:
            return False
        # Some brokers refuse by closing the connection, so the one after such a try does without.
        skip, self._dropped_for_asking = self._dropped_for_asking, not self._dropped_for_asking
        if not skip:
            granted = await client.subscribe(self._topic("command"), qos=0)
            raise_if_cancelled()
            self._dropped_for_asking = False
            if granted[0] in (0, 1):
                return True
        log.warning(
            "%s: the broker does not let this login read %s, so there is no ECG on demand. "
            "Upgrade the service, or write the broker's rules again with `afwatch access`",
            self.subject,
            self._topic("command"),
        )
        return False

    async def _listen(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            try:
                if message.topic.value == self._topic("ack"):
                    self._acknowledge(decode(AckMessage, message.payload))
                elif self.on_command is not None and not message.retain:
                    self.on_command(decode(CommandMessage, message.payload))
            except MessageError as error:
                log.debug("Ignored a malformed message on %s: %s", message.topic, error)

    def _acknowledge(self, ack: AckMessage) -> None:
        if self._announce and ack.stream == self.spool.stream:
            self._gathering.ask(ack.send_every_s, asyncio.get_running_loop().time())
        if self._window.acknowledge(ack, asyncio.get_running_loop().time()):
            if self._warned:
                log.info("%s: the service answers again", self.subject)
            self._unanswered_since_s, self._warned = None, False
            self._progress.set()
        self._work.set()

    async def _transmit(self, client: aiomqtt.Client) -> None:
        loop = asyncio.get_running_loop()
        announced, remind_at_s = None, 0.0
        while True:
            raise_if_cancelled()
            self._work.clear()
            device = self._device_now()
            is_due = loop.time() >= remind_at_s and len(self.spool) > 0
            if device and (device != announced or (is_due and device.connection == "connected")):
                await client.publish(self._topic("device"), device.encode(), qos=1, retain=True)
                announced = device
                remind_at_s = loop.time() + (_WARN_AGAIN_S if device.unsuitable else _REMIND_S)
                continue
            held_until_s = self._gathering.held_until_s(loop.time())
            entries, oldest = self._window.due(loop.time(), holds_last=held_until_s is not None)
            batch = [(self._topic("rr"), self._encode(entry, oldest)) for entry in entries]
            while self._ecg:
                batch.append((self._topic("ecg"), self._ecg.popleft().encode()))
            if entries:
                self._warn_if_unanswered(loop.time())
            elif not len(self.spool):
                self._progress.set()
            if batch:
                await asyncio.gather(*(client.publish(*message, qos=1) for message in batch))
                continue
            wakes_s = [at_s for at_s in (self._window.probe_at_s, held_until_s) if at_s is not None]
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout_at(min(wakes_s, default=None)):
                    await self._work.wait()

    def _encode(self, entry: Entry, oldest: int) -> bytes:
        return RRMessage(
            rr_ms=entry.rr_ms,
            time=datetime.fromtimestamp(0, UTC) + timedelta(seconds=self.spool.time_s(entry)),
            stream=entry.stream,
            seq=entry.seq,
            oldest=oldest,
            sent=self.spool.clock.now(),
        ).encode()

    def _device_now(self) -> DeviceMessage | None:
        if self._device is None or not self._announce:
            return None
        device = self._device
        deaf = device.ecg_mode == "on_demand" and not self._reads_commands
        changes = self._identity | {"problem": device.problem or self.spool.problem}
        return device.model_copy(update=changes | ({"ecg_mode": None} if deaf else {}))

    def _offline(self) -> bytes:
        known = self._device or DeviceMessage()
        gone = DeviceMessage(connection="offline", model=known.model, simulated=known.simulated)
        return gone.model_copy(update=self._identity).encode()

    @property
    def _identity(self) -> dict[str, str | None]:
        return {"stream": self.spool.stream, "receiver": self.receiver}

    def _warn_if_unanswered(self, now_s: float) -> None:
        if self._unanswered_since_s is None:
            self._unanswered_since_s = now_s
        elif now_s - self._unanswered_since_s > UNANSWERED_S and not self._warned:
            self._warned = True
            log.warning(
                "%s: the broker is there but no service answers, so beats wait in the spool. "
                "Is `afwatch serve` running on %s, and is this the subject's only bridge?",
                self.subject,
                self.broker,
            )

    def _explain(self, error: Exception) -> str:
        if isinstance(error, AfwatchError):
            return str(error)
        if self.connected:
            return f"lost the broker at {self.broker}"
        if refuses_login(error) and self.broker.username is None:
            return (
                f"the broker at {self.broker} needs a login: make one with `afwatch access bridge "
                f"{self.subject}`, and set AFWATCH_BROKER to a URL that holds it"
            )
        if refuses_login(error):
            return f"the broker at {self.broker} refused the login: check its user and password"
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            return (
                f"the certificate of {self.broker} is not trusted ({error}): "
                "set AFWATCH_CA_FILE, and check this machine's date"
            )
        problem = f"cannot reach the broker at {self.broker} ({error})"
        if gave_no_answer(error) and self.broker.tls is None:
            return f"{problem}: if it has TLS, use mqtts:// and keep the port"
        return problem

    def _topic(self, channel: Channel) -> str:
        return topic(self._prefix, self.subject, channel)
