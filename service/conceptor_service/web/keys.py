"""The API keys: given in the environment, or generated and kept in the data directory."""

import secrets
from dataclasses import dataclass, field
from pathlib import Path

from conceptor_service.config import Config, is_loopback
from conceptor_service.errors import StartupError
from conceptor_service.storage import files
from conceptor_service.storage.store import Store


@dataclass(frozen=True)
class Keys:
    full: str = field(repr=False)
    read: str | None = field(repr=False)
    # Where a generated key is kept, and whether this start made it.
    file: Path | None = None
    is_new: bool = False


def find_keys(config: Config, store: Store) -> Keys | None:
    """None if the server may run without a key."""
    read = config.read_key.get_secret_value().strip() if config.read_key else None
    if config.api_key:
        keys = Keys(config.api_key.get_secret_value().strip(), read)
    elif read is None and is_loopback(config.host):
        return None
    else:
        file = store.root / "api-key"
        is_new = _generate(file, store)
        keys = Keys(file.read_text().strip(), read, file, is_new)
    if "" in (keys.full, keys.read):
        raise StartupError("A key is blank. Set it to a long random text, or remove it.")
    if keys.full == keys.read:
        raise StartupError("CONCEPTORS_READ_KEY is the same as the API key. Give it its own value.")
    return keys


def _generate(file: Path, store: Store) -> bool:
    # The catalog's lock has replicas that start together agree on one key.
    with store.database.writing(alone=True), store.scratch.workspace() as workspace:
        if file.exists():
            return False
        draft = workspace / file.name
        draft.touch(0o600)
        draft.write_text(secrets.token_hex(24) + "\n")
        files.sync(draft)
        files.publish(draft, file)
    return True
