"""Characters, and a count of the servers that died under each training."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column(
        "models", sa.Column("interruptions", sa.Integer, nullable=False, server_default="0")
    )
    op.create_table(
        "characters",
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("id", sa.String(64), nullable=False, unique=True),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("idempotency_key", sa.String(255), unique=True),
        sa.Column("fingerprint", sa.String(64)),
        sa.Column("checksum", sa.String(64)),
        sa.Column("facts", sa.JSON, nullable=False),
        sqlite_autoincrement=True,
    )
