"""The data directory and the catalog, kept in agreement through any crash.

    patterns/ID.h5, models/ID.h5   immutable, and in place before their row says so
    characters/ID                  the same, and just as it was uploaded
    trainings/ID/                  links to the patterns and the base of an unfinished training
    tmp/SERVER/                    temporary files, and a note for each id that is being changed

A file is only ever removed on the word of such a note, never because the catalog lacks it, so a
server that is started with the wrong catalog destroys nothing.
"""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import IntegrityError

from conceptor_service.config import Config
from conceptor_service.errors import ServiceError, disk_full
from conceptor_service.storage import files, tables
from conceptor_service.storage.catalog import Catalog, Idempotency, Row, is_id
from conceptor_service.storage.database import RESERVE_BYTES, Database
from conceptor_service.storage.queue import TrainingQueue
from conceptor_service.storage.scratch import Scratch

_FOLDERS = ("patterns", "characters", "models", "trainings", "tmp")


class Store:
    def __init__(self, config: Config) -> None:
        self.root = config.data_dir.resolve()
        for folder in _FOLDERS:
            (self.root / folder).mkdir(parents=True, exist_ok=True)
        files.sync(self.root)
        url = config.database_url
        self.database = Database(url.get_secret_value() if url else None, self.root)
        self.database.migrate()
        self.patterns = Catalog(self.database, tables.patterns, self.root, ".h5")
        self.characters = Catalog(self.database, tables.characters, self.root)
        self.models = Catalog(self.database, tables.models, self.root, ".h5")
        self.scratch = Scratch(self.root / "tmp", one_machine=self.database.is_sqlite)
        self.queue = TrainingQueue(self.database, self.scratch.folder.name, config)

    def training_folder(self, id: str) -> Path:
        return self.root / f"trainings/{id}"

    def create(
        self, catalog: Catalog, id: str, idempotency: Idempotency | None, made: Path, **columns: Any
    ) -> Row:
        """Move what was `made` into place, then commit its row. Of two twins, the first wins.

        Of a model that is queued, that is the folder of its training's inputs.
        """
        # The catalog needs room to record a deletion, which is the way out of a full disk.
        if shutil.disk_usage(self.root).free < 2 * RESERVE_BYTES:
            raise disk_full()
        with self.changing(id):
            try:
                with self.database.writing(exclusive=True) as connection:
                    target = catalog.file(id)
                    if columns.get("status") == tables.QUEUED:
                        self.queue.check_room(connection)
                        target = self.training_folder(id)
                    row = catalog.add(connection, id, idempotency, **columns)
                    files.remove(target)
                    files.publish(made, target)
            except IntegrityError:
                return catalog.earlier(idempotency) or catalog.get(id)
        return row

    def delete(self, catalog: Catalog, id: str) -> None:
        catalog.get(id)
        with self.changing(id):
            catalog.remove(id)

    @contextmanager
    def changing(self, id: str) -> Iterator[None]:
        """However the block ends, the files of `id` that no row needs will be removed."""
        note = self.scratch.folder / f"{id}.{secrets.token_hex(4)}.note"
        with suppress(OSError):
            note.touch()
        try:
            yield
        finally:
            with suppress(ServiceError, OSError):
                self._settle(note)

    def sweep(self) -> None:
        """Clear up after servers that have died, and hand back their trainings."""
        self.scratch.touch()
        for folder in self.scratch.abandoned():
            self.queue.release_all_of(folder.name)
            for note in folder.glob("*.note"):
                self._settle(note)
            files.remove(folder)

    def check(self) -> None:
        self.models.existing(["readyz"])
        for name in _FOLDERS:
            if not os.access(self.root / name, os.R_OK | os.W_OK | os.X_OK):
                raise ServiceError(
                    "store_unavailable",
                    f"{name}/ in the data directory is missing or not writable. Check the volume.",
                )

    def close(self) -> None:
        with suppress(ServiceError, OSError):
            for note in self.scratch.folder.glob("*.note"):
                self._settle(note)
            self.scratch.close()
        self.database.engine.dispose()

    def _settle(self, note: Path) -> None:
        id = note.name.partition(".")[0]
        if is_id(id):
            self._remove_unneeded(id)
        note.unlink(missing_ok=True)

    def _remove_unneeded(self, id: str) -> None:
        # Taking a turn waits out a commit that a dead server had already sent to the database.
        with self.database.writing(exclusive=True) as connection:
            if connection.scalar(sa.select(tables.patterns.c.id).filter_by(id=id)) is None:
                files.remove(self.patterns.file(id))
            if connection.scalar(sa.select(tables.characters.c.id).filter_by(id=id)) is None:
                files.remove(self.characters.file(id))
            status = connection.scalar(sa.select(tables.models.c.status).filter_by(id=id))
            if status not in tables.UNFINISHED:
                files.remove(self.training_folder(id))
                if status != tables.READY:
                    files.remove(self.models.file(id))
