"""How one server is set up."""

from dataclasses import dataclass, field

from leadline.api.access import is_loopback
from leadline.service.schemas.limits import Limits


@dataclass(frozen=True, slots=True)
class Settings:
    database: str = field(repr=False)  # it may hold a password
    host: str
    port: int
    workers: int
    log_level: str
    allowed_hosts: frozenset[str]
    limits: Limits

    @property
    def loopback(self) -> bool:
        return is_loopback(self.host)

    @property
    def local(self) -> bool:
        """Only this machine can reach the server, so it needs no token until it has one."""
        return self.loopback and not self.allowed_hosts
