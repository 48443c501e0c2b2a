"""The rows notice broken code, and do not depend on who runs the trials."""

from dataclasses import replace

import numpy as np
import pytest

from testbed.config.load import load_config
from testbed.radar.dsp import doppler
from testbed.routines.paper import workers
from testbed.routines.paper.run import run_studies
from testbed.routines.paper.setup import TABLE_I, setup_for
from testbed.routines.paper.studies import choose_studies
from testbed.routines.paper.tables import claim_row
from testbed.waveform import frame, modulators
from testbed_base.errors import DeviceError, InputError


def rows_of(*names, setup=TABLE_I, trials=12, seed=1, **where):
    studies = [replace(study, quick_trials=trials) for study in choose_studies(names)]
    with workers.open_workers(**where or {"workers": 1}) as executor:
        return [
            claim_row(study.name, claim, setup == TABLE_I)
            for study, report in run_studies(studies, setup, executor, quick=True, seed=seed)
            for claim in report.claims
        ]


def local_cluster(n_workers):
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Dask serves its health routes even with no dashboard.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    )


def failures(rows):
    return {row["claim"] for row in rows if row["ok"] is False}


@pytest.fixture
def no_cached_frames():
    frame._seeded_frame.cache_clear()
    yield
    frame._seeded_frame.cache_clear()


@pytest.mark.usefixtures("no_cached_frames")
@pytest.mark.parametrize(
    "broken",
    [
        lambda message, index: 2 * np.pi * index * message,
        lambda message, index: 2.3 * np.pi * index * np.cumsum(message, axis=-1),
    ],
    ids=["no accumulation", "15 % too much deviation"],
)
def test_a_broken_modulator_fails_rows(monkeypatch, broken):
    monkeypatch.setattr(modulators, "fm_phase_rad", broken)
    failed = failures(rows_of("table-i", "phase-variance", trials=8))
    assert "FM-OFDM's measured B99 over the channel's bandwidth" in failed
    assert "Phase variance over its closed form, the worst lag and k0" in failed


@pytest.mark.parametrize(
    "broken",
    [lambda n: np.full(n - 1, 1 / (n - 1)), lambda n: np.hanning(n + 1)[1:-1] / (n / 2)],
    ids=["uniform", "Hann"],
)
def test_broken_weights_fail_rows(monkeypatch, broken):
    monkeypatch.setattr(doppler, "parabolic_weights", broken)
    rows = rows_of("doppler-floor", trials=48)
    assert "Weight penalty at U = 64: uniform over parabolic" in failures(rows)


def test_results_depend_on_the_seed_but_not_on_the_workers():
    alone = rows_of("wraps")
    assert rows_of("wraps", seed=2) != alone
    assert rows_of("wraps", workers=3) == alone
    with local_cluster(2) as cluster:
        assert rows_of("wraps", scheduler=cluster.scheduler_address) == alone
        assert len(cluster.scheduler.transition_log) > 12


def test_a_scheduler_without_workers_is_reported(monkeypatch):
    monkeypatch.setattr(workers, "_WORKER_TIMEOUT_S", 0.1)
    with local_cluster(0) as cluster, pytest.raises(DeviceError, match="no workers"):
        rows_of("wraps", scheduler=cluster.scheduler_address)


def test_an_empty_scheduler_starts_nothing():
    with pytest.raises(InputError, match="empty"):
        rows_of("wraps", scheduler=" ")


def test_the_paper_preset_is_table_i():
    assert setup_for(load_config("paper")) == TABLE_I


def test_another_bench_is_judged_on_the_theory_alone():
    rows = rows_of("table-i", "doppler-floor", setup=setup_for(load_config("pluto-2g4")))
    assert not failures(rows)
    assert sum(row["ok"] is True for row in rows) >= 5
    resolution = next(row for row in rows if "Range resolution" in row["claim"])
    assert (resolution["paper"], resolution["ok"]) == (None, None)
    assert resolution["measured"] > 8


def test_the_narrow_band_still_runs_where_the_subcarriers_would_fill_it():
    grid = ["symbols=8", "symbol_length=256", "active_subcarriers=100", "bandwidth_hz=160e6"]
    setup = setup_for(load_config("paper", [f"waveform.{key}" for key in grid]))
    rows = rows_of("integration", setup=setup, trials=2)
    assert all(row["measured"] is not None for row in rows if "Half bandwidth" in row["claim"])


def test_a_grid_too_small_for_the_scenes_is_refused():
    config = load_config("paper", ["waveform.symbol_length=128", "waveform.active_subcarriers=8"])
    with pytest.raises(InputError, match="range cells"):
        setup_for(config)


def test_an_unknown_study_is_refused():
    with pytest.raises(InputError, match=r"no study 'mask'.*masking"):
        choose_studies(["mask"])
