from afwatch.store import outbox


def test_the_outbox_is_pruned_only_behind_its_slowest_reader(lived_in):
    with lived_in.database.write() as connection:
        newest = outbox.newest(connection)
        outbox.move(connection, "fast", newest)
        outbox.move(connection, "slow", 1)
        outbox.prune(connection, lived_in.wall_us + 1)
        assert [entry.number for entry in outbox.after(connection, 0)] == list(range(2, newest + 1))
