"""Who is let in, and the API keys that decide it.

A key is given in the environment, or generated and kept in the data directory. Access is decided
before any body is read, and whatever is not listed as open needs a key.
"""

import base64
import re
import secrets
from dataclasses import dataclass, field
from hmac import compare_digest
from pathlib import Path

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from conceptor_service.config import Config, is_loopback
from conceptor_service.errors import ServiceError, StartupError
from conceptor_service.storage import files
from conceptor_service.storage.store import Store
from conceptor_service.web.problems import problem_response

DOCS_ASSETS = "/docs/assets"
OPEN_PATHS = {"/", "/healthz", "/readyz", "/docs", "/openapi.json", "/favicon.ico"}
_OPEN_FOLDERS = ("/studio/", f"{DOCS_ASSETS}/")
_READING_POSTS = re.compile(r"/v1/models/[^/]+/(generate|morph|sequence|recognize|bake)")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]+))(?::\d+)?")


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
    with store.database.writing(exclusive=True), store.scratch.workspace() as workspace:
        if file.exists():
            return False
        draft = workspace / file.name
        draft.touch(0o600)
        draft.write_text(secrets.token_hex(24) + "\n")
        files.sync(draft)
        files.publish(draft, file)
    return True


def only_reads(method: str, path: str) -> bool:
    return method in ("GET", "HEAD") or (method == "POST" and bool(_READING_POSTS.fullmatch(path)))


class Access:
    def __init__(self, app: ASGIApp, config: Config, keys: Keys | None) -> None:
        self._app = app
        self._config = config
        self._keys = keys
        self._last_host: str | None = None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            if scope["type"] == "lifespan":
                pass
            elif self._keys is None:
                self._check_local(Headers(scope=scope))
            elif not (scope["path"] in OPEN_PATHS or scope["path"].startswith(_OPEN_FOLDERS)):
                _check_key(scope, self._keys)
        except ServiceError as error:
            await problem_response(error)(scope, receive, send)
        else:
            await self._app(scope, receive, send)

    def _check_local(self, headers: Headers) -> None:
        """Without a key, the danger is a web page in the user's own browser: one that calls
        127.0.0.1 gives itself away by its Origin, one that rebinds its name by its Host."""
        host = headers.get("host", "").lower()
        if host != self._last_host:
            parts = _HOST.fullmatch(host)
            name = (parts[1] or parts[2]) if parts else ""
            if not (is_loopback(name) or name in self._config.allowed_hosts):
                raise ServiceError(
                    "foreign_host",
                    f'This server has no API key, so it does not answer as "{host[:100]}". Use '
                    "localhost, or set CONCEPTORS_API_KEY or CONCEPTORS_ALLOWED_HOSTS.",
                )
            self._last_host = host
        origin = headers.get("origin")
        welcome = (f"http://{host}", f"https://{host}", *self._config.cors_origins)
        if origin is not None and origin.lower() not in welcome and "*" not in welcome:
            raise ServiceError(
                "foreign_origin",
                f'Pages from "{origin[:100]}" may not use this server. To let them, list the '
                "origin in CONCEPTORS_CORS_ORIGINS.",
            )


def may_write(scope: Scope, keys: Keys | None) -> bool:
    return keys is None or compare_digest(_offered_key(scope), keys.full.encode())


def _check_key(scope: Scope, keys: Keys) -> None:
    if may_write(scope, keys):
        return
    offered = _offered_key(scope)
    if keys.read is None or not compare_digest(offered, keys.read.encode()):
        fault = "The API key is wrong." if offered else "This server needs an API key."
        raise ServiceError("unauthorized", f'{fault} Send it as "Authorization: Bearer KEY".')
    if not only_reads(scope.get("method", "GET"), scope["path"]):
        raise ServiceError(
            "read_only_key", "This key can only read and generate. Changes need the main API key."
        )


def _offered_key(scope: Scope) -> bytes:
    scheme, _, key = Headers(scope=scope).get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return key.strip().encode("latin-1")
    # A browser cannot set headers on a WebSocket, and a query would end up in proxies' logs.
    for protocol in scope.get("subprotocols", ()):
        if protocol.startswith("bearer."):
            try:
                return base64.urlsafe_b64decode(protocol.removeprefix("bearer.") + "==")
            except ValueError:
                break
    return b""
