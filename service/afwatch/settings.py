"""The service's settings, which add to a bridge's and are read in the same way."""

import ipaddress
from pathlib import Path
from typing import Any, Self

from pydantic import Field, HttpUrl, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import SettingsConfigDict

from afwatch.alerts.recipient import AppriseUrl, Recipient
from afwatch.alerts.recipient import SubjectId as SubjectId
from afwatch.engine.thresholds import Thresholds
from afwatch_bridge.broker import Broker
from afwatch_bridge.errors import AfwatchError
from afwatch_bridge.messages import explain, is_subject
from afwatch_bridge.settings import TOPIC_PREFIX, BridgeSettings, Port


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _web_address(text: str, example: str) -> HttpUrl:
    try:
        return HttpUrl(text)
    except ValidationError:
        raise ValueError(f"must be a web address, such as {example}") from None


class Settings(BridgeSettings):
    """`docs/integrators/settings.md` describes each field."""

    model_config = SettingsConfigDict(extra="forbid")

    host: str = Field(default="127.0.0.1", min_length=1)
    home_address: ipaddress.IPv4Address | None = None
    http_port: Port = 8000
    home_assistant: bool = True
    home_assistant_broker: SecretStr | None = None
    discovery_prefix: str = Field(default="homeassistant", pattern=TOPIC_PREFIX)
    nats_server: Path | None = None

    database_url: SecretStr | None = None
    nats_url: SecretStr | None = None
    partitions: int = Field(default=8, ge=1, le=1024)
    shards: int = Field(default=1, ge=1, le=1024)
    lease_s: float = Field(default=6, ge=2, le=3600)

    tls_cert: Path | None = None
    tls_key: Path | None = None

    retention_days: float | None = Field(default=None, gt=0, le=36_500)
    max_subjects: int = Field(default=10_000, ge=1)
    thresholds: Thresholds = Thresholds()
    subjects: dict[SubjectId, dict[str, Any]] = Field(default_factory=dict)

    # Short for `recipients.default.url`.
    notify_url: AppriseUrl | None = None
    recipients: dict[str, Recipient] = Field(default_factory=dict)
    # Where people reach the page, without a closing slash.
    public_url: str | None = None
    heartbeat_url: SecretStr | None = None

    @field_validator("recipients", mode="before")
    @classmethod
    def _have_names(cls, tables: object) -> object:
        # Checked here because pydantic's own error would repeat the key, which could be a URL.
        if not isinstance(tables, dict) or not all(map(is_subject, tables)):
            raise ValueError("each is a table [recipients.NAME], in letters, digits, '_' and '-'")
        return tables

    @field_validator("public_url")
    @classmethod
    def _is_a_page(cls, text: str | None) -> str | None:
        if text is None:
            return None
        url = _web_address(text, "https://heart.example.org")
        if url.username or url.password or url.query is not None or url.fragment is not None:
            raise ValueError("must have no login, and nothing after a ? or a #")
        return str(url).rstrip("/")

    @field_validator("heartbeat_url")
    @classmethod
    def _can_be_fetched(cls, url: SecretStr | None) -> SecretStr | None:
        example = "https://kuma.example.org/api/push/TOKEN"
        return url and SecretStr(str(_web_address(url.get_secret_value(), example)))

    @field_validator("home_assistant_broker")
    @classmethod
    def _is_a_broker(cls, url: SecretStr | None) -> SecretStr | None:
        try:
            if url is not None:
                Broker.parse(url.get_secret_value(), None)
        except AfwatchError as error:
            raise ValueError(str(error)) from None
        return url

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if (self.tls_cert is None) != (self.tls_key is None):
            raise ValueError("tls_cert and tls_key go together")
        if self.partitions % self.shards:
            raise ValueError(
                f"partitions ({self.partitions}) must be a multiple of shards ({self.shards})"
            )
        if self.shards > 1 and self.nats_url and "@" in self.nats_url.get_secret_value():
            raise ValueError("with shards, nats_url must have no login: the one in broker is used")
        if self.notify_url is not None and "default" in self.recipients:
            raise ValueError("notify_url is the recipient named default: rename the other one")
        for subject in self.subjects:
            try:
                self.thresholds_for(subject, {})
            except ValidationError as error:
                raise ValueError(f"subjects.{subject}: {explain(error)}") from None
        return self

    @property
    def on_loopback(self) -> bool:
        return is_loopback(self.host)

    @property
    def own_host(self) -> str:
        """The address at which this machine reaches what listens on `host`."""
        return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)

    @property
    def all_recipients(self) -> dict[str, Recipient]:
        if self.notify_url is None:
            return self.recipients
        return {"default": Recipient(url=self.notify_url)} | self.recipients

    def thresholds_for(self, subject: str, overrides: dict[str, Any]) -> Thresholds:
        """The service's thresholds, under the file's for this subject, under `overrides`."""
        changed = self.subjects.get(subject, {}) | overrides
        if not changed:
            return self.thresholds
        return Thresholds.model_validate(self.thresholds.model_dump() | changed)

    def thresholds_in_force(self, subject: str, stored: dict[str, Any]) -> Thresholds:
        """Stored overrides are ignored once the settings file has changed so as not to fit them."""
        try:
            return self.thresholds_for(subject, stored)
        except ValidationError:
            return self.thresholds_for(subject, {})


def load_settings(config: Path | None = None, **flags: object) -> Settings:
    return Settings.load(config, **flags)
