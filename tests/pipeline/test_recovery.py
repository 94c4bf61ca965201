import pytest

from afwatch.store import subjects, tables
from tests.support.bench import Bench, rhythm


@pytest.mark.parametrize("kind", ["af", "sinus"])
def test_another_detectors_open_episode_ends_though_no_snapshot_was_taken(
    database, store_settings, kind
):
    bench = Bench(database, store_settings)
    bench.live(rhythm(("af", 90)), subject="other")
    bench.wall_us -= 90_000_000
    bench.live(rhythm((kind, 90)))
    with database.write() as connection:
        episodes = tables.episodes
        row = connection.execute(episodes.select().order_by(episodes.c.subject)).first()._asdict()
        connection.execute(episodes.delete())
        moved = {"subject": subjects.key_of(connection, "w"), "onset_us": row["onset_us"] + 1000}
        connection.execute(episodes.insert().values(row | moved))
    bench.restart()
    bench.live(rhythm(("sinus", 120), seed=2))
    (episode,) = bench.episodes()
    assert episode.offset is not None
