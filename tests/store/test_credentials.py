import pytest
import sqlalchemy as sa

from afwatch.store import credentials, tables
from afwatch_bridge.errors import AfwatchError
from tests.store.rows import T


def test_secrets_are_stored_hashed_and_a_revoked_one_keeps_the_door_locked(connection):
    token = credentials.create(connection, "family", "token", ["w"], T)
    password = credentials.create(connection, "w", "bridge", ["w"], T)
    stored = repr(connection.execute(sa.select(tables.credentials)).all())
    assert token not in stored and password not in stored
    assert credentials.find_token(connection, token).subjects == ["w"]
    assert credentials.find_token(connection, password) is None
    with pytest.raises(AfwatchError, match="exists already"):
        credentials.create(connection, "family", "token", None, T)
    credentials.revoke(connection, "family", T)
    assert credentials.find_token(connection, token) is None
    assert credentials.ever_issued(connection, ["token"])
