"""The server's settings, read from `CONCEPTORS_*` environment variables."""

import ipaddress
import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

MIB = 2**20
GIB = 2**30


def _split(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return [word.strip("\"'/").lower() for word in value.strip("[] ").replace(",", " ").split()]


Words = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)]


class Config(BaseSettings):
    """docs/deployment.md describes each field."""

    model_config = SettingsConfigDict(env_prefix="CONCEPTORS_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    data_dir: Path = Path("conceptors-data")
    database_url: SecretStr | None = None
    dask_scheduler: str | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    api_key: SecretStr | None = None
    read_key: SecretStr | None = None
    allowed_hosts: Words = ()
    cors_origins: Words = ()

    training_workers: int | None = Field(default=None, ge=0)
    reading_workers: PositiveInt = 2
    worker_niceness: int = Field(default=10, ge=0, le=19)
    lease_seconds: float = Field(default=10, ge=1)
    drain_seconds: PositiveFloat = 8
    read_seconds: PositiveFloat = 60
    cache_bytes: int = Field(default=GIB, ge=0)

    max_body_bytes: PositiveInt = 256 * MIB
    max_request_bytes: PositiveInt = 8 * MIB
    max_decoded_bytes: PositiveInt = GIB
    max_frames: PositiveInt = 10_000_000
    max_channels: PositiveInt = 10_000
    max_patterns: PositiveInt = 1000
    max_neurons: PositiveInt = 200_000
    max_training_bytes: PositiveInt = 4 * GIB
    max_queued_jobs: PositiveInt = 100
    max_streams: PositiveInt = 1000
    max_answer_values: PositiveInt = 32_000_000
    max_nesting: int = Field(default=32, ge=4, le=128)

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, level: str) -> str:
        return level.lower()

    @property
    def trainings_at_once(self) -> int:
        if self.training_workers is not None:
            return self.training_workers
        return 4 if self.dask_scheduler else min(4, max(1, (os.cpu_count() or 1) // 2))


def url_of(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
