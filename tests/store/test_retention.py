from afwatch.store import retention
from afwatch.store.times import DAY_US
from tests.store.rows import rows_by_table
from tests.support.bench import rhythm


def test_retention_deletes_only_what_is_old_and_the_engine_carries_on(lived_in):
    before = rows_by_table(lived_in.database)
    retention.delete_before(lived_in.database, lived_in.wall_us - DAY_US)
    assert rows_by_table(lived_in.database) == before
    retention.delete_before(lived_in.database, lived_in.wall_us + 1)
    assert (
        not {"beat_chunks", "minutes", "episodes", "symptoms"}
        & rows_by_table(lived_in.database).keys()
    )
    lived_in.restart()
    lived_in.live(rhythm(("sinus", 20)))
    assert lived_in.subject().rhythm == "regular"
