"""The Amplifier, Calibration and Bench tabs."""

import numpy as np
import pytest

from testbed.config.load import with_overrides
from tests.emulated import amplifier_bench, emulated, still_on
from tests.gui.driver import demo_config, rows_of
from tests.testbed.small_bench import mover

QUICK_SWEEP = {
    "sweep.waveforms": ["fm-ofdm", "cp-ofdm"],
    "sweep.start_tx_gain_db": -30,
    "sweep.step_db": 5,
}


def test_a_sweep_plots_as_it_goes_and_resumes_after_a_cancel(open_driver, tmp_path):
    user = open_driver(amplifier_bench(changes=QUICK_SWEEP))
    page = user.open_tab("Amplifier")
    # Cancel from the sweep's own thread at the second point, so that it cannot run ahead.
    post = user.session.worker.post

    def cancel_at_second_step(action, *arguments):
        post(action, *arguments)
        if getattr(arguments[0] if arguments else None, "done", None) == 2:
            post(user.click, page.controls.cancel_button)
            user.session.guide.cancel.wait()

    user.session.worker.post = cancel_at_second_step
    user.go_through(page.controls)
    user.session.worker.post = post
    assert page.controls.outcome.text() == "Cancelled."
    user.until(lambda: not page.aclr.hint.isVisible())
    assert len(page.points) == 2
    first = list(page.points)

    user.go_through(page.controls)
    assert page.points[:2] == first
    output_dbm, change_db = page.gain.curves["fm-ofdm"].getData()
    assert output_dbm.max() == pytest.approx(30, abs=0.5)
    assert change_db[0] == 0
    assert change_db[-1] < -2
    evm_percent = page.evm.curves["cp-ofdm"].getData()[1]
    assert evm_percent[-1] > page.evm.limit.value() > evm_percent.min()
    assert "FM-OFDM" in page.controls.outcome.text()
    assert page.report.isVisible()
    assert len(list(tmp_path.glob("sweep-*/report.html"))) == 1


def test_a_range_calibration_is_plotted_stored_and_applied(open_driver):
    hidden = {"scene.delay_s": 100e-9, "scene.targets.0.velocity_mps": 0}
    user = open_driver(demo_config(hidden))
    assert mover(user.start()).range_m == pytest.approx(265, abs=0.3)
    page = user.open_tab("Calibration")
    user.choose(page.kind, "Range, from a cable")
    form = page.forms[page.kind.currentIndex()]
    user.click(page.controls.run_button)
    assert form.problems["cable_m"].isVisible()
    assert user.session.status.running

    user.type(form.editors["cable_m"], "140 m")
    (asked,) = user.go_through(page.controls)
    assert "cable" in asked
    assert page.plots[0].curve.getData()[1] == pytest.approx(140 / 0.7 / 2 + 15, abs=0.3)
    user.until(lambda: page.table.rowCount())
    assert rows_of(page.table)[0][::2] == ["range", "applied"]
    assert mover(user.start()).range_m == pytest.approx(250, abs=0.3)

    user.type(user.field("waveform.bandwidth_hz").editor, "8 MHz")
    user.type(user.field("radio.carrier_hz").editor, "24 GHz")
    user.until(lambda: rows_of(page.table)[0][2] == "stale")


def test_response_and_loss_are_measured_and_a_waiting_routine_can_be_cancelled(
    open_driver, tmp_path
):
    user = open_driver(demo_config({"scene.ripple_db": 2, "scene.snr_db": 50}))
    page = user.open_tab("Calibration")
    user.choose(page.kind, "Response")
    user.click(page.controls.run_button)
    user.until(page.controls.prompt.isVisible)
    user.click(page.controls.cancel_button)
    user.until(lambda: page.controls.outcome.text() == "Cancelled.")
    assert not (tmp_path / "calibration.json").exists()

    drawn_db = []
    page.controls.stepped.connect(lambda _: drawn_db.append(page.plots[0].curve.getData()[1]))
    user.go_through(page.controls)
    assert np.ptp(drawn_db, axis=1) == pytest.approx([2] * 8, abs=0.2)
    assert page.plots[1].isVisible()

    cable = tmp_path / "cable.s2p"
    cable.write_text("# GHz S DB R 50\n20 -30 0 -2 0 -2 0 -30 0\n30 -30 0 -7 0 -7 0 -30 0\n")
    user.choose(page.kind, "Cable loss")
    user.type(page.forms[page.kind.currentIndex()].editors["file"], str(cable))
    user.go_through(page.controls)
    assert "S21 -6.000 dB" in page.controls.outcome.text()
    assert drawn_db[-1] == pytest.approx([-2, -7])

    user.choose(page.kind, "Power")
    user.go_through(page.controls)
    assert "needs a power meter" in page.controls.outcome.text()


def test_a_power_calibration_reads_the_emulated_meter(open_driver):
    with emulated() as bench:
        user = open_driver(with_overrides(bench.config, {"radio.max_tx_gain_db": -28}))
        page = user.open_tab("Calibration")
        user.choose(page.kind, "Power")
        user.go_through(page.controls)
        gain_db, power_dbm = page.plots[0].curve.getData()
        assert len(gain_db) > 3
        assert power_dbm - gain_db == pytest.approx(7 + 43, abs=0.5)
        assert not still_on(bench)
        user.until(lambda: page.table.rowCount())


def test_a_simulated_bench_is_examined_without_stopping_it(user):
    user.start()
    page = user.open_tab("Bench")
    user.until(lambda: "fault: 0" in page.doctor.readout.text())
    assert "radio" in [row[0] for row in rows_of(page.findings)]
    assert user.session.status.running
