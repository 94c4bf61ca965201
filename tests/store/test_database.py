import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from afwatch.store import tables
from afwatch.store.database import SCHEMA_REVISION, Database, StoreError


def test_the_migrations_build_the_schema_that_the_code_uses(connection):
    assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []
    config = Config()
    config.set_main_option("script_location", "afwatch.store:migrations")
    assert ScriptDirectory.from_config(config).get_current_head() == SCHEMA_REVISION


def test_a_database_from_a_newer_release_is_refused_untouched(database, store_settings):
    with database.write() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(StoreError, match="newer afwatch"):
        Database.open(store_settings)
