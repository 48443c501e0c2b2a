"""What a Pluto says of itself. Nothing here changes a setting."""

from dataclasses import dataclass

from drivers.pluto import limits, state
from drivers.pluto.link import Link


@dataclass(frozen=True)
class PlutoIdentity:
    """Attributes:
    has_tdd: Whether its TDD engine can start captures with the frame.
    """

    model: str
    firmware: str
    serial: str | None
    limits: limits.Limits
    has_tdd: bool

    def __str__(self) -> str:
        lo_hz = self.limits.lo_hz
        facts = (
            self.model,
            f"firmware {self.firmware}",
            f"{lo_hz[0] / 1e6:g} to {lo_hz[1] / 1e6:g} MHz" if lo_hz else "tuning range unknown",
            "with a TDD engine" if self.has_tdd else "no usable TDD engine",
        )
        return ", ".join(facts)


def identify(link: Link) -> PlutoIdentity:
    return PlutoIdentity(
        link.attributes.get("hw_model", "a Pluto"),
        link.attributes.get("fw_version", "unknown"),
        link.attributes.get("hw_serial") or None,
        _read_limits(link),
        link.tdd is not None and link.tdd.gates_both,
    )


def _read_limits(link: Link) -> limits.Limits:
    lo_hz = None
    if spans := [span for each in state.LO_RANGES if (span := _span(link, each))]:
        lo_hz = (max(span[0] for span in spans), min(span[1] for span in spans))
    elif model := link.attributes.get("ad9361-phy,model"):
        lo_hz = limits.AD9363_LO_HZ if "9363" in model else limits.AD9364_LO_HZ
    # An AD9363 advertises the wider chip's filters, but its tuning range gives it away.
    is_ad9363 = lo_hz is not None and lo_hz[1] <= limits.AD9363_LO_HZ[1]
    # With a x4 FIR loaded, any unit states the ends of that filter's range, and not its own.
    rates_hz = _span(link, state.RATE_RANGE)
    is_own = rates_hz is not None and rates_hz[0] > limits.SAMPLE_RATE_HZ[0]
    return limits.Limits(
        lo_hz,
        limits.AD9363_BANDWIDTH_HZ if is_ad9363 else limits.AD9364_BANDWIDTH_HZ,
        rates_hz[1] if rates_hz and is_own else limits.SAMPLE_RATE_HZ[1],
    )


def _span(link: Link, attribute: state.IioAttribute) -> limits.Span | None:
    return limits.parse_span(link.state.text(attribute))
