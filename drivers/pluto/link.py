"""One connection to a Pluto, through `adi.Pluto`. Faults leave as `OSError`.

Only the attributes that pyadi-iio itself uses are required; any other may be absent or refused.
"""

import errno
import math
from dataclasses import replace
from typing import Any

import numpy as np

from drivers.pluto import faults, limits, state
from drivers.pluto.faults import Mismatch, optional
from drivers.pluto.library import load_adi
from drivers.pluto.options import PlutoOptions
from drivers.pluto.tdd import TddEngine
from drivers.radio import RadioSettings, Samples

# Half of the DAC's range, which leaves its interpolation filters room to overshoot.
_TX_FULL_SCALE = 2**14
_TX_WORD_STEP = 16
_RX_FULL_SCALE = 2**11
_USB_SAMPLES_PER_S = 5e6
_TUNING_TOLERANCE = 0.01
_NUDGE_HZ = 1000
# libiio's default. The count cannot be read back.
_USUAL_KERNEL_BUFFERS = "4"


class Link:
    """Connects at once. Only `read` may overlap with another call.

    Args:
        found: Collects what `put_back` restores.

    Attributes:
        attributes: What the unit says of itself: model, serial number, firmware.
        plain_settings: Those that a run needs, whatever its keys.
        holds_calibration: Whether the last `tune` could leave calibrating to `calibrate`.
    """

    def __init__(self, uri: str, options: PlutoOptions, found: state.Found) -> None:
        adi = load_adi()
        import iio

        # Given a URI, adi.Pluto would report every failure, even Ctrl-C, as "No device found".
        self._context: Any = iio.Context(uri)
        self._sdr: Any = adi.Pluto(self._context)
        self._options = options
        self._one_kernel_buffer = self._reading = self.holds_calibration = False
        self._set_timeout(options.timeout_s)
        self.attributes: dict[str, str] = dict(self._context.attrs)
        self.tdd = TddEngine.find(self._context)
        sdr = self._sdr
        self._devices = {state.PHY: sdr._ctrl, state.ADC: sdr._rxadc, state.DAC: sdr._txdac}
        self.state = state.UnitState(self._devices, found)
        self.plain_settings = dict(state.PLAIN_SETTINGS)
        if stored_trim := self.attributes.get("ad9361-phy,xo_correction"):
            self.plain_settings[state.XO_CORRECTION] = stored_trim

    def tune(
        self, wanted: RadioSettings, max_bandwidth_hz: float, only_los: bool
    ) -> tuple[RadioSettings, float]:
        """Set all but the gains, with RF off. Returns them as read back, and the filters' width."""
        sdr = self._sdr
        self.attenuate()
        self.stop_dds()
        self.stop_frame()
        sdr.rx_destroy_buffer()
        with self.state.calibration_held() as self.holds_calibration:
            self._power_up()
            if not only_los:
                tracking = dict.fromkeys(state.TRACKING, str(int(self._options.tracking)))
                for attribute, value in (self.plain_settings | tracking).items():
                    self.state.ensure(attribute, value)
            # The LOs go first, so that a chip that cannot be held calibrates at our carrier.
            for name, fastlock in zip(("rx_lo", "tx_lo"), state.FASTLOCKS, strict=True):
                if self.state.read(fastlock):  # Only a change of frequency ends a profile.
                    with optional():
                        setattr(sdr, name, round(wanted.carrier_hz) + _NUDGE_HZ)
            self._tune_to("rx_lo", state.RX_LO, wanted.carrier_hz)
            carrier_hz = self._tune_to("tx_lo", state.TX_LO, wanted.carrier_hz)
            if not only_los:
                # Even at the right rate, since this also replaces whatever FIR filter is loaded.
                rate_hz = self._tune_to("sample_rate", state.RATE, wanted.sample_rate_hz)
                sdr.rx_rf_bandwidth = sdr.tx_rf_bandwidth = int(min(rate_hz, max_bandwidth_hz))
            self.power_down()
        actual = replace(wanted, sample_rate_hz=float(sdr.sample_rate), carrier_hz=carrier_hz)
        return actual, float(min(sdr.rx_rf_bandwidth, sdr.tx_rf_bandwidth))

    def calibrate(self) -> None:
        """Null the transmitter's image and LO leakage. The chip sends a loud tone to do so."""
        with self.state.calibration_held():
            self._power_up()
            self.state.write(state.CALIB_MODE, "tx_quad")
            self.power_down()

    def set_rx_gain(self, gain_db: float) -> float:
        sdr = self._sdr
        sdr.rx_destroy_buffer()
        self.state.remember(state.RX_GAIN)
        self.state.remember(state.GAIN_MODE)
        sdr.gain_control_mode_chan0 = "manual"
        if (mode := sdr.gain_control_mode_chan0) != "manual":
            raise Mismatch(f"its gain control stays at {mode!r}, not manual")
        sdr.rx_hardwaregain_chan0 = float(gain_db)
        actual_db = float(sdr.rx_hardwaregain_chan0)
        self.state.expected |= {state.GAIN_MODE: mode, state.RX_GAIN: str(actual_db)}
        return actual_db

    def set_tx_gain(self, gain_db: float) -> float:
        sdr = self._sdr
        sdr.rx_destroy_buffer()
        sdr.tx_hardwaregain_chan0 = float(gain_db)
        if (actual_db := float(sdr.tx_hardwaregain_chan0)) > gain_db + 0.01:
            self.attenuate()
            raise Mismatch(f"its transmit gain reads {actual_db:g} dB, above {gain_db:g} dB")
        self.state.expected[state.TX_GAIN] = str(actual_db)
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
            with optional():
                self.state.write(state.KERNEL_BUFFERS, "1")
                self.state.remember(state.KERNEL_BUFFERS, _USUAL_KERNEL_BUFFERS)
                self._one_kernel_buffer = True
        sdr._rx_init_channels()

    def read(self, n_samples: int) -> Samples:
        """Uses the buffer's own socket, so that another thread can turn RF off meanwhile."""
        self._reading = True
        try:
            words = self._sdr.rx()
        except AttributeError as error:
            raise OSError(errno.EPIPE, "the buffer was closed") from error
        finally:
            self._reading = False
        if len(words) < n_samples:
            self._sdr.rx_destroy_buffer()
            raise faults.ShortRead(f"it sent {len(words):,} of {n_samples:,} samples")
        samples: Samples = words[:n_samples].astype(np.complex64)
        samples *= 1 / _RX_FULL_SCALE
        return samples

    def attenuate(self) -> None:
        # Asleep, the chip refuses every setting. On alert it takes them, and sends nothing.
        if self.state.read(state.ENSM_MODE) == "sleep":
            self.state.ensure(state.ENSM_MODE, "alert")
        self._sdr.tx_hardwaregain_chan0 = limits.TX_GAIN_DB[0]
        with optional():
            self.state.write(state.SECOND_TX_GAIN, str(limits.TX_GAIN_DB[0]))

    def power_down(self) -> None:
        with optional():
            self.state.write(state.TX_LO_DOWN, "1")

    def stop_dds(self) -> None:
        for switch in self._dds_switches():
            with optional():
                switch.value = "0"

    def plays_tones(self) -> bool:
        with optional():
            self_tests = [self.state.read(each) for each in state.SELF_TESTS]
            return "1" in self_tests or any(float(each.value) for each in self._dds_switches())
        return False

    def stop_frame(self) -> None:
        self._sdr.tx_destroy_buffer()
        if self.tdd:
            with optional():
                self.tdd.rest()

    def put_back(self) -> None:
        """Restore what we changed, except the tuning and whatever keeps RF off."""
        if not self._reading:  # Else `release` has yet to cut that wait short.
            self._sdr.rx_destroy_buffer()
        self.state.put_back()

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
        self._devices.clear()
        self._sdr = self._context = self.tdd = None

    def _tune_to(self, name: str, attribute: state.IioAttribute, wanted_hz: float) -> float:
        try:
            setattr(self._sdr, name, round(wanted_hz))
        except OSError as error:
            error.filename = name
            raise
        actual_hz = float(getattr(self._sdr, name))
        if not math.isclose(actual_hz, wanted_hz, rel_tol=_TUNING_TOLERANCE):
            raise Mismatch(f"its {name} reads {actual_hz / 1e6:g} MHz, not {wanted_hz / 1e6:g} MHz")
        self.state.expected[attribute] = str(actual_hz)
        return actual_hz

    def _power_up(self) -> None:
        with optional():
            self.state.write(state.TX_LO_DOWN, "0")
        if self.state.read(state.TX_LO_DOWN) == "1":
            raise Mismatch("its transmitter's LO stays powered down")
        self.state.expected[state.TX_LO_DOWN] = "0"

    def _dds_switches(self) -> list[Any]:
        tones = [each.attrs for each in self._sdr._txdac.channels if "altvoltage" in each.id]
        return [switch for each in tones if (switch := each.get("scale", each.get("raw")))]

    def _allow_time_for(self, n_samples: int, sample_rate_hz: float) -> None:
        """A buffer keeps the time-out in force when it was made, and the unit gets half of it."""
        needed_s = n_samples / sample_rate_hz + n_samples / _USB_SAMPLES_PER_S
        self._set_timeout(self._options.timeout_s + 4 * needed_s)

    def _set_timeout(self, timeout_s: float) -> None:
        with optional():
            self._context.set_timeout(math.ceil(1000 * timeout_s))
