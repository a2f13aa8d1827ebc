"""The server's settings, read from `CONCEPTORS_*` environment variables."""

import ipaddress
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from conceptor_service import machine

MIB = 2**20
GIB = 2**30
# More at once would only make each slower, since a training uses several cores.
MOST_TRAININGS = 4
# Under a memory limit, it is better to run fewer trainings than to give each less than this.
TRAINING_BYTES = 2 * GIB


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
    live_timeout_seconds: PositiveFloat = 30
    cache_bytes: int = Field(default=GIB, ge=0)

    max_body_bytes: PositiveInt = 256 * MIB
    max_request_bytes: PositiveInt = 8 * MIB
    max_waiting_bytes: PositiveInt = 256 * MIB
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

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_service_link(cls, port: Any) -> Any:
        """Kubernetes sets CONCEPTORS_PORT=tcp://… in every pod if a Service has our name."""
        is_link = isinstance(port, str) and port.startswith(("tcp://", "udp://", "sctp://"))
        return cls.model_fields["port"].default if is_link else port

    @property
    def trainings_at_once(self) -> int:
        if self.training_workers is not None:
            return self.training_workers
        if self.dask_scheduler:
            return MOST_TRAININGS
        return min(MOST_TRAININGS, max(1, machine.cores() // 2))

    def within(self, memory: int | None) -> "Config":
        """These settings, with the defaults lowered so that all fits in a limit of `memory`.

        Trainings share half of it. The cache and a decoded upload get an eighth each, waiting
        requests a sixteenth, and the rest is for the code and for the copies that reading makes.
        """
        if memory is None:
            return self
        shares = {"cache_bytes": memory // 8, "max_decoded_bytes": memory // 8}
        shares["max_waiting_bytes"] = memory // 16
        if not self.dask_scheduler and self.trainings_at_once:
            trainings = self.training_workers or min(
                self.trainings_at_once, max(1, memory // 2 // TRAINING_BYTES)
            )
            shares |= {
                "training_workers": trainings,
                "max_training_bytes": memory // 2 // trainings,
            }
        lowered = {
            name: min(share, getattr(self, name) or share)
            for name, share in shares.items()
            if name not in self.model_fields_set
        }
        return self.model_copy(update=lowered)


def url_of(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
