"""How a radio's emulator describes itself. It is registered under its radio's name."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from drivers.radio import Radio, RadioSettings
from drivers.visa.settings import Instruments
from testbed_base.registry import Description, Registry

if TYPE_CHECKING:
    from sim_backend.chain import SimChain


class RadioServer(Protocol):
    """Listens on 127.0.0.1. `uri` is what its driver takes as `radio.uri`."""

    uri: str


@runtime_checkable
class BurstingServer(Protocol):
    """One whose radio calibrates itself. It calls `on_burst` with the level in dBm and the Hz."""

    on_burst: Callable[[float, float], None] | None


class RadioEmulator(Description):
    """What `fmofdm emulate` serves in place of one kind of radio."""

    def serve(self, radio: Radio) -> AbstractContextManager[RadioServer]:
        """Put the device's wire protocol in front of a simulated `radio`, until the block ends."""
        raise NotImplementedError(f"{type(self).__name__} must define serve")

    @contextmanager
    def serve_chain(self, chain: "SimChain", settings: Any) -> Iterator[RadioServer | None]:
        """The same, for one that models the radio itself. `settings` is `[emulator]`."""
        from sim_backend.radio import SimRadio

        with closing(SimRadio(chain)) as radio, self.serve(radio) as server:
            yield server

    def stands_in(self, wanted: RadioSettings, tables: Instruments) -> bool:
        """Whether it can be served for a bench whose radio is simulated."""
        return False

    def with_instruments(self, tables: Instruments) -> Instruments:
        """The bench's instruments, and any that this radio is made of."""
        return tables


EMULATORS = Registry("fmofdm.emulators", RadioEmulator, "emulator")
