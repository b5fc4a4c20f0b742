"""The operational protocol and the paper's, as sets of switches."""

from dataclasses import dataclass
from typing import Literal

from no2splash.errors import InputError


@dataclass(frozen=True)
class Protocol:
    name: str
    background: bool = True
    """Fit links to departures from the background; otherwise from the imputed window's mean."""
    moving_level: bool = True
    """Whether `level` follows the calendar and recent weeks; otherwise it is the window's mean."""
    splash_penalty: float | str = "cv"
    moment_band: Literal["bootstrap"] | None = None
    neighbourhood: bool = True
    """Whether `structure="auto"` may link nearby cells only; otherwise it is the band."""
    refit_days: int = 7


OPERATIONAL = Protocol("operational")
PAPER = Protocol(
    "paper",
    background=False,
    moving_level=False,
    splash_penalty=1.8e-4,
    moment_band="bootstrap",
    neighbourhood=False,
    refit_days=1,
)


def find_protocol(protocol: str | Protocol) -> Protocol:
    if isinstance(protocol, Protocol):
        return protocol
    for known in (OPERATIONAL, PAPER):
        if str(protocol).strip().lower() == known.name:
            return known
    raise InputError(f"The protocol {protocol!r} is unknown. Give 'operational' or 'paper'.")
