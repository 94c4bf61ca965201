"""The schema. A change here needs a migration; a test holds the two together.

Times are microseconds since 1970 in UTC. `subject` is always a subject's `key`.
"""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    false,
    true,
)

metadata = MetaData()


def _owner(*, primary_key: bool = True) -> Column[int]:
    """Erasing a subject erases every row that has this column."""
    owner = ForeignKey("subjects.key", ondelete="CASCADE")
    return Column("subject", Integer, owner, primary_key=primary_key, nullable=False)


def _import_id() -> Column[str]:
    """The import that wrote a row, if one did. Removing it deletes every row that names it."""
    return Column("import_id", Text)


subjects = Table(
    "subjects",
    metadata,
    Column("key", Integer, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    # Set by people. `revision` rises with each change, which tells the pipeline to look.
    Column("name", Text),
    Column("time_zone", Text),
    Column("birth_date", Date),
    Column("medication", Text),
    Column("overrides", JSON, nullable=False),
    Column("paused_until_us", BigInteger),
    Column("preferences", JSON(none_as_null=True)),
    # When they said "I am taking it off", and when the strap was last found silent after that.
    Column("taken_off_us", BigInteger),
    Column("silent_us", BigInteger),
    Column("exercise_from_us", BigInteger),
    Column("exercise_until_us", BigInteger),
    Column("strips_wanted", Integer, nullable=False),
    Column("imported_intervals", BigInteger, nullable=False),
    Column("revision", BigInteger, nullable=False),
    # Set by the pipeline, in the same transaction as the beats.
    Column("intervals", BigInteger, nullable=False),
    Column("run_us", BigInteger),
    Column("last_beat_us", BigInteger),
    Column("heard_us", BigInteger),
    Column("positions", JSON, nullable=False),
    # The last few live intervals, packed, and their start. They are in no table of beats yet.
    Column("tail_us", BigInteger),
    Column("tail", LargeBinary),
    sqlite_autoincrement=True,
)

states = Table(
    "states",
    metadata,
    _owner(),
    Column("rhythm", Text, nullable=False),
    Column("attention", Integer, nullable=False),
    Column("updated_us", BigInteger, nullable=False),
    # Past this the row is not believed, so a dead pipeline cannot leave a healthy rhythm behind.
    Column("expires_us", BigInteger, nullable=False),
    Column("detail", JSON, nullable=False),
    # As in `detail`, which counting the subjects would otherwise have to parse for each.
    Column("late", Boolean, nullable=False, server_default=false()),
)

snapshots = Table(
    "snapshots",
    metadata,
    _owner(),
    Column("data", LargeBinary, nullable=False),
)


def _beat_table(name: str, *more: Column[str] | Index, with_rowid: bool) -> Table:
    return Table(
        name,
        metadata,
        _owner(),
        # The start of the unbroken run that these intervals belong to.
        Column("run_us", BigInteger, primary_key=True),
        # How many live intervals came before; negative in imported recordings.
        Column("first", BigInteger, primary_key=True),
        Column("start_us", BigInteger, nullable=False),
        Column("end_us", BigInteger, nullable=False),
        Column("data", LargeBinary, nullable=False),
        *more,
        sqlite_with_rowid=with_rowid,
    )


# Beats since the subject's snapshot, but for its tail. Each new snapshot seals them into chunks.
fresh_beats = _beat_table("fresh_beats", with_rowid=False)
beat_chunks = _beat_table(
    "beat_chunks",
    _import_id(),
    Index("beat_chunks_by_time", "subject", "start_us"),
    with_rowid=True,
)


def _minute_measures() -> list[Column[Any]]:
    means = ("heart_rate_bpm", "sd_ms", "se99", "hurst", "af_probability")
    return [
        Column("worn_s", Double, nullable=False),
        Column("readable_s", Double, nullable=False),
        *(Column(name, Double) for name in means),
        Column("premature_beats", Integer),
        # Patterns and pauses were looked for, as they were not in the first release.
        Column("assessed", Boolean, nullable=False, server_default=false()),
    ]


minutes = Table(
    "minutes",
    metadata,
    _owner(),
    Column("start_us", BigInteger, primary_key=True),
    *_minute_measures(),
    _import_id(),
    sqlite_with_rowid=False,
)

# Each source's part of a minute that several have beats in. `minutes` holds their sum.
minute_shares = Table(
    "minute_shares",
    metadata,
    _owner(),
    Column("start_us", BigInteger, primary_key=True),
    # An import's id, or empty for live beats.
    Column("source", Text, primary_key=True),
    *_minute_measures(),
)

episodes = Table(
    "episodes",
    metadata,
    _owner(),
    Column("onset_us", BigInteger, primary_key=True),
    Column("offset_us", BigInteger),
    Column("last_us", BigInteger, nullable=False),
    Column("alerted_us", BigInteger),
    Column("intervals", BigInteger, nullable=False),
    Column("mean_rate_bpm", Double, nullable=False),
    Column("max_rate_bpm", Double, nullable=False),
    Column("evidence", JSON, nullable=False),
    Column("verdict", Text),
    Column("end_seen", Boolean, nullable=False, server_default=true()),
    _import_id(),
    Index("episodes_by_end", "subject", "last_us"),
)

patterns = Table(
    "patterns",
    metadata,
    _owner(),
    Column("onset_us", BigInteger, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("offset_us", BigInteger),
    Column("last_us", BigInteger, nullable=False),
    _import_id(),
    Index("patterns_by_end", "subject", "last_us"),
    Index("patterns_open", "subject", "offset_us"),
)

pauses = Table(
    "pauses",
    metadata,
    _owner(),
    Column("start_us", BigInteger, primary_key=True),
    Column("duration_us", BigInteger, nullable=False),
    Column("in_af", Boolean, nullable=False),
    _import_id(),
)

alerts = Table(
    "alerts",
    metadata,
    Column("id", Text, primary_key=True),
    _owner(primary_key=False),
    Column("kind", Text, nullable=False),
    Column("onset_us", BigInteger, nullable=False),
    Column("raised_us", BigInteger, nullable=False),
    Column("acknowledged_us", BigInteger),
    Column("ended_us", BigInteger),
    Column("resolved_us", BigInteger),
    Column("late", Boolean, nullable=False),
    Column("confirmed_live", Boolean, nullable=False),
    Column("evidence", JSON, nullable=False),
    # The last beat that showed the condition; null for kinds that do not follow from beats.
    Column("seen_us", BigInteger),
    # Old beats showed its end or a new spell, and current beats have yet to say how things stand.
    Column("overtaken", Boolean),
    Index("alerts_by_time", "raised_us", "id"),
    Index("alerts_by_subject", "subject", "raised_us"),
    Index("alerts_open", "resolved_us", "subject"),
)

outbox = Table(
    "outbox",
    metadata,
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    _owner(primary_key=False),
    Column("change", Text, nullable=False),
    Column("created_us", BigInteger, nullable=False),
    Column("alert", Text, nullable=False),
)

# Who is notified, and how they fare. A URL from the settings is never here.
recipients = Table(
    "recipients",
    metadata,
    Column("name", Text, primary_key=True),
    Column("profile", JSON, nullable=False),
    # Outbox entries up to this number are from before the recipient's time.
    Column("joined_after", BigInteger, nullable=False),
    Column("problem", Text),
    Column("failing_since_us", BigInteger),
    Column("last_success_us", BigInteger),
    # The recipient as it was added over REST, URL and all.
    Column("added", JSON(none_as_null=True)),
    # When it was told that the service had stopped, until the next start.
    Column("stopped_us", BigInteger),
    Column("trials_wanted", BigInteger, nullable=False, server_default="0"),
    Column("trials_done", BigInteger, nullable=False, server_default="0"),
)

# An alert that a recipient has yet to hear the last of.
notifications = Table(
    "notifications",
    metadata,
    Column("alert", Text, ForeignKey("alerts.id", ondelete="CASCADE"), primary_key=True),
    Column("recipient", Text, ForeignKey("recipients.name", ondelete="CASCADE"), primary_key=True),
    _owner(primary_key=False),
    Column("urgency", Integer, nullable=False),
    Column("told", Text, nullable=False),
    Column("held", Boolean, nullable=False),
    Column("since_us", BigInteger, nullable=False),
    # The first release kept these two here. They are now those of the conversation.
    Column("due_us", BigInteger),
    Column("failures", Integer, nullable=False),
    Index("notifications_by_subject", "subject", "recipient"),
)

conversations = Table(
    "conversations",
    metadata,
    _owner(),
    Column("recipient", Text, ForeignKey("recipients.name", ondelete="CASCADE"), primary_key=True),
    Column("memory", JSON, nullable=False),
    Column("revision", BigInteger, nullable=False),  # The subject's, at the last look.
    Column("urgency", Integer, nullable=False),
    Column("due_us", BigInteger),  # When to look again; null is when something changes.
    Column("failures", Integer, nullable=False),
    Column("waiting", Integer, nullable=False),
    Index("conversations_due", "due_us"),
)

alert_links = Table(
    "alert_links",
    metadata,
    Column("alert", Text, ForeignKey("alerts.id", ondelete="CASCADE"), primary_key=True),
    Column("secret", Text, nullable=False, unique=True),
)

# The strap that `afwatch serve` connects for a wearer, as chosen on the page.
straps = Table(
    "straps",
    metadata,
    _owner(),
    Column("address", Text, nullable=False, unique=True),
    Column("name", Text, nullable=False),
)

snoozes = Table(
    "snoozes",
    metadata,
    _owner(),
    Column("kind", Text, primary_key=True),
    Column("until_us", BigInteger, nullable=False),
)


def _log_table(name: str) -> Table:
    return Table(
        name,
        metadata,
        _owner(),
        Column("id", Text, primary_key=True),
        Column("time_us", BigInteger, nullable=False),
        Column("kind", Text, nullable=False),
        Column("note", Text, nullable=False),
    )


symptoms = _log_table("symptoms")
diary = _log_table("diary")

strips = Table(
    "strips",
    metadata,
    _owner(),
    Column("start_us", BigInteger, primary_key=True),
    Column("rate_hz", Double, nullable=False),
    Column("cause", Text, nullable=False),
    Column("data", LargeBinary, nullable=False),
    Column("verdict", Text),  # Null until the strip is judged.
    Column("af_probability", Double),
    _import_id(),
)

imports = Table(
    "imports",
    metadata,
    _owner(),
    Column("digest", Text, primary_key=True),
    Column("start_us", BigInteger, nullable=False),
    Column("end_us", BigInteger, nullable=False),
    # The file gave no time, so these are a guess.
    Column("start_assumed", Boolean, nullable=False),
    # How many are stored so far: a long recording goes in over many transactions.
    Column("intervals", BigInteger, nullable=False),
    # Both are null for an import from schema 0001, whose rows do not name it.
    Column("name", Text),
    Column("imported_us", BigInteger),
)

# Erased subjects whose retained MQTT messages have yet to be cleared.
erasures = Table("erasures", metadata, Column("id", Text, primary_key=True))

credentials = Table(
    "credentials",
    metadata,
    Column("name", Text, primary_key=True),
    Column("role", Text, nullable=False),
    Column("subjects", JSON(none_as_null=True)),
    Column("secret_hash", Text, nullable=False, unique=True),
    Column("mosquitto_hash", Text),
    Column("created_us", BigInteger, nullable=False),
    Column("revoked_us", BigInteger),
)

workers = Table(
    "workers",
    metadata,
    Column("name", Text, primary_key=True),
    Column("expires_us", BigInteger, nullable=False),
    Column("problems", JSON, nullable=False),
)

leases = Table(
    "leases",
    metadata,
    Column("name", Text, primary_key=True),
    Column("owner", Text),
    Column("epoch", BigInteger, nullable=False),
    Column("position", BigInteger, nullable=False),
)

counters = Table(
    "counters",
    metadata,
    Column("name", Text, primary_key=True),
    Column("value", BigInteger, nullable=False),
)
