"""A subject's row holds its latest few beats, and a state says in a column whether it is late."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("subjects", sa.Column("tail_us", sa.BigInteger()))
    op.add_column("subjects", sa.Column("tail", sa.LargeBinary()))
    op.add_column(
        "states", sa.Column("late", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    states = sa.table("states", sa.column("late", sa.Boolean()), sa.column("detail", sa.JSON()))
    op.execute(states.update().where(states.c.detail["late"].as_boolean()).values(late=True))
