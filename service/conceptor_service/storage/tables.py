"""The catalog's tables. A change here needs a migration in migrations/versions."""

from typing import Any

from sqlalchemy import JSON, Column, Double, Integer, MetaData, String, Table, Text

REVISION = "0002"

metadata = MetaData()


def _resource() -> list[Column[Any]]:
    return [
        Column("number", Integer, primary_key=True),
        Column("id", String(64), nullable=False, unique=True),
        Column("created_at", Double, nullable=False),
        Column("idempotency_key", String(255), unique=True),
        Column("fingerprint", String(64)),
        # SHA-256 of the file. libhdf5 can crash on a damaged one, so it never gets to see one.
        Column("checksum", String(64)),
        # Names, shapes, settings and the report: shown to callers, never searched.
        Column("facts", JSON, nullable=False),
    ]


patterns = Table("patterns", metadata, *_resource(), sqlite_autoincrement=True)
characters = Table("characters", metadata, *_resource(), sqlite_autoincrement=True)

models = Table(
    "models",
    metadata,
    *_resource(),
    Column("status", String(16), nullable=False, index=True),
    Column("progress", Double, nullable=False),
    Column("message", Text, nullable=False),
    Column("error", JSON(none_as_null=True)),
    # How often its worker process died.
    Column("crashes", Integer, nullable=False),
    # How often a server died or fell silent while this training was at work on it.
    Column("interruptions", Integer, nullable=False, server_default="0"),
    # "<server>/<attempt>" while training; only its holder may write the outcome.
    Column("lease", String(255)),
    Column("lease_expires", Double),
    sqlite_autoincrement=True,
)

QUEUED, TRAINING, READY, FAILED, CANCELED = "queued", "training", "ready", "failed", "canceled"
UNFINISHED = (QUEUED, TRAINING)
STATUSES = (QUEUED, TRAINING, READY, FAILED, CANCELED)
