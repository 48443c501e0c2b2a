"""One connection to a Pluto, through `adi.Pluto`. Faults leave as `OSError`.

Only the attributes that pyadi-iio itself uses are required; any other may be absent or refused.
"""

import errno
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from drivers.pluto import faults, limits
from drivers.pluto.library import load_adi
from drivers.pluto.options import PlutoOptions
from drivers.pluto.tdd import TddEngine
from drivers.radio import RadioSettings, Samples

# Half of the DAC's range, which leaves its interpolation filters room to overshoot.
_TX_FULL_SCALE = 2**14
_TX_WORD_STEP = 16
_RX_FULL_SCALE = 2**11
_USB_SAMPLES_PER_S = 5e6
_TRACKING = ("quadrature_tracking_en", "rf_dc_offset_tracking_en", "bb_dc_offset_tracking_en")
_TUNING_TOLERANCE = 0.01


class Mismatch(Exception):
    """The unit took a setting, but reads back something else."""


@contextmanager
def _optional() -> Iterator[None]:
    """Pass over an attribute that this unit lacks or refuses, but not over a broken link."""
    try:
        yield
    except (AttributeError, LookupError, ValueError):
        pass
    except OSError as error:
        if not faults.is_refusal(error):
            raise


class Link:
    """Connects at once. Only `read` may overlap with another call.

    Attributes:
        attributes: What the unit says of itself: model, serial number, firmware.
    """

    def __init__(self, uri: str, options: PlutoOptions) -> None:
        adi = load_adi()
        import iio

        # Given a URI, adi.Pluto would report every failure, even Ctrl-C, as "No device found".
        self._context: Any = iio.Context(uri)
        self._sdr: Any = adi.Pluto(self._context)
        self._options = options
        self._one_kernel_buffer = False
        self._set_timeout(options.timeout_s)
        self.attributes: dict[str, str] = dict(self._context.attrs)
        self.tdd = TddEngine.find(self._context)

    def read_limits(self) -> limits.Limits:
        spans = []
        for name in ("altvoltage0", "altvoltage1"):
            with _optional():
                spans.append(limits.parse_span(self._phy(name, True)["frequency_available"].value))
        known = [span for span in spans if span]
        if known:
            lo_hz = (max(span[0] for span in known), min(span[1] for span in known))
        elif model := self.attributes.get("ad9361-phy,model"):
            lo_hz = limits.AD9363_LO_HZ if "9363" in model else limits.AD9364_LO_HZ
        else:
            return limits.Limits()
        # An AD9363 advertises the wider chip's filters, but its tuning range gives it away.
        if lo_hz[1] <= limits.AD9363_LO_HZ[1]:
            return limits.Limits(lo_hz, limits.AD9363_BANDWIDTH_HZ)
        return limits.Limits(lo_hz)

    def tune(self, wanted: RadioSettings, max_bandwidth_hz: float) -> tuple[RadioSettings, float]:
        """Set all but the gains, with RF off. Returns them as read back, and the filters' width."""
        sdr = self._sdr
        self.attenuate()
        self.stop_frame()
        sdr.rx_destroy_buffer()
        # Tuning starts a quadrature calibration, which fails if the LO is powered down.
        self._power_up()
        # Settings outlast the program that made them, and these would leave us deaf.
        with _optional():
            self._phy("altvoltage0", True)["powerdown"].value = "0"
        with _optional():
            sdr.loopback = 0
        for stage in ("rx_dec8_filter_en", "tx_int8_filter_en"):
            self._bypass_fpga_filter(stage)
        rate_hz = self._tune_to("sample_rate", wanted.sample_rate_hz)
        sdr.rx_rf_bandwidth = sdr.tx_rf_bandwidth = int(min(rate_hz, max_bandwidth_hz))
        self._tune_to("rx_lo", wanted.carrier_hz)
        carrier_hz = self._tune_to("tx_lo", wanted.carrier_hz)
        for name in _TRACKING:
            with _optional():
                self._phy("voltage0", False)[name].value = str(int(self._options.tracking))
        actual = replace(wanted, sample_rate_hz=rate_hz, carrier_hz=carrier_hz)
        return actual, float(min(sdr.rx_rf_bandwidth, sdr.tx_rf_bandwidth))

    def set_rx_gain(self, gain_db: float) -> float:
        sdr = self._sdr
        sdr.rx_destroy_buffer()
        sdr.gain_control_mode_chan0 = "manual"
        if (mode := sdr.gain_control_mode_chan0) != "manual":
            raise Mismatch(f"its gain control stays at {mode!r}, not manual")
        sdr.rx_hardwaregain_chan0 = float(gain_db)
        return float(sdr.rx_hardwaregain_chan0)

    def set_tx_gain(self, gain_db: float) -> float:
        sdr = self._sdr
        sdr.rx_destroy_buffer()
        sdr.tx_hardwaregain_chan0 = float(gain_db)
        if (actual_db := float(sdr.tx_hardwaregain_chan0)) > gain_db + 0.01:
            self.attenuate()
            raise Mismatch(f"its transmit gain reads {actual_db:g} dB, above {gain_db:g} dB")
        return actual_db

    def load(self, frame: Samples, sample_rate_hz: float, use_tdd: bool) -> None:
        """Start repeating `frame`, fully attenuated until `set_tx_gain`."""
        sdr = self._sdr
        self.attenuate()
        self.stop_frame()
        sdr.rx_destroy_buffer()
        self._allow_time_for(len(frame), sample_rate_hz)
        engine = self.tdd if use_tdd else None
        if engine:
            engine.arm(len(frame), sample_rate_hz)
        sdr.tx_cyclic_buffer = True
        # The DAC drops the lowest four bits, which would add a DC offset.
        sdr.tx(np.round(frame * (_TX_FULL_SCALE / _TX_WORD_STEP)) * _TX_WORD_STEP)
        if engine:
            engine.trigger()
        self._power_up()

    def prepare_read(self, n_samples: int, sample_rate_hz: float) -> None:
        sdr = self._sdr
        size = int(n_samples + n_samples % 2)
        # With more kernel buffers than one, only a new buffer is sure to hold fresh samples.
        if sdr._rxbuf and sdr.rx_buffer_size == size and self._one_kernel_buffer:
            return
        sdr.rx_destroy_buffer()
        sdr.rx_buffer_size = size
        self._allow_time_for(size, sample_rate_hz)
        if not self._one_kernel_buffer:
            with _optional():
                sdr._rxadc.set_kernel_buffers_count(1)
                self._one_kernel_buffer = True
        sdr._rx_init_channels()

    def read(self, n_samples: int) -> Samples:
        """Uses the buffer's own socket, so that another thread can turn RF off meanwhile."""
        try:
            words = self._sdr.rx()
        except AttributeError as error:
            raise OSError(errno.EPIPE, "the buffer was closed") from error
        if len(words) < n_samples:
            self._sdr.rx_destroy_buffer()
            raise faults.ShortRead(f"it sent {len(words):,} of {n_samples:,} samples")
        samples: Samples = words[:n_samples].astype(np.complex64)
        samples *= 1 / _RX_FULL_SCALE
        return samples

    def attenuate(self) -> None:
        self._sdr.tx_hardwaregain_chan0 = limits.TX_GAIN_DB[0]

    def power_down(self) -> None:
        with _optional():
            self._phy("altvoltage1", True)["powerdown"].value = "1"

    def stop_dds(self) -> None:
        for channel in self._sdr._txdac.channels:
            if channel.id.startswith("altvoltage"):
                with _optional():
                    channel.attrs["scale" if "scale" in channel.attrs else "raw"].value = "0"

    def stop_frame(self) -> None:
        self._sdr.tx_destroy_buffer()
        if self.tdd:
            with _optional():
                self.tdd.stop()

    def release(self) -> None:
        """Let go without waiting for a unit that may be silent.

        Buffers that outlive their context crash Python, and a context that lingers keeps the
        USB interface claimed, so neither is left to the garbage collector.
        """
        for buffer in (self._sdr._rxbuf, self._sdr._txbuf):
            if buffer:
                buffer.cancel()
        del buffer
        self._sdr.rx_destroy_buffer()
        self._sdr.tx_destroy_buffer()
        self._sdr.close()
        self._sdr = self._context = self.tdd = None

    def _tune_to(self, name: str, wanted_hz: float) -> float:
        # The TDD engine's alignment repeats only while these are left as they are.
        if not (self._options.tdd and abs(getattr(self._sdr, name) - wanted_hz) < 10):
            setattr(self._sdr, name, round(wanted_hz))
        actual_hz = float(getattr(self._sdr, name))
        if not math.isclose(actual_hz, wanted_hz, rel_tol=_TUNING_TOLERANCE):
            raise Mismatch(f"its {name} reads {actual_hz / 1e6:g} MHz, not {wanted_hz / 1e6:g} MHz")
        return actual_hz

    def _bypass_fpga_filter(self, stage: str) -> None:
        """Other programs leave this on for low rates, and it would divide ours by eight."""
        output = stage.startswith("tx")
        device = self._sdr._txdac if output else self._sdr._rxadc
        with _optional():
            if "sampling_frequency_available" in device.find_channel("voltage0", output).attrs:
                setattr(self._sdr, stage, False)

    def _power_up(self) -> None:
        with _optional():
            self._phy("altvoltage1", True)["powerdown"].value = "0"
        with _optional():
            if self._phy("altvoltage1", True)["powerdown"].value.strip() == "1":
                raise Mismatch("its transmitter's LO stays powered down")

    def _allow_time_for(self, n_samples: int, sample_rate_hz: float) -> None:
        """A buffer keeps the time-out in force when it was made, and the unit gets half of it."""
        needed_s = n_samples / sample_rate_hz + n_samples / _USB_SAMPLES_PER_S
        self._set_timeout(self._options.timeout_s + 4 * needed_s)

    def _set_timeout(self, timeout_s: float) -> None:
        with _optional():
            self._context.set_timeout(math.ceil(1000 * timeout_s))

    def _phy(self, channel: str, output: bool) -> dict[str, Any]:
        return self._sdr._ctrl.find_channel(channel, output).attrs
