import numpy as np
import pytest

from drivers.radio import Capture, RadioSettings
from testbed import Bench
from testbed.cli.result_lines import detection_rows, json_object
from testbed.export import save_objects, summarise
from testbed.radar.receiver import Receiver
from testbed.radar.result import Detection
from testbed.radar.tracking.objects import group_detections
from testbed.radar.tracking.settings import TrackerSettings
from testbed.waveform.frame import make_frame
from testbed.waveform.settings import WaveformSettings
from tests.scenes import C_MPS, SMALL, Echo, match, received, receiver_for

FLOOR_DB = -80.0


def grouped(*paths, cell_m=1.6, cell_mps=0.3, **settings):
    """Clean points, given strongest first as (range, velocity, level)."""
    points = [
        Detection(r, v, db, db - FLOOR_DB, 0.01, 0.01, "periodogram", db) for r, v, db in paths
    ]
    return group_detections(points, FLOOR_DB, TrackerSettings(**settings), cell_m, cell_mps)


def members(*paths, **options):
    return sorted(found.detections for found in grouped(*paths, **options))


def test_an_object_has_its_parts_centre_sum_and_extent():
    (found,) = grouped((10, 1.0, -30), (10.4, 2.0, -40), (9.8, 0.5, -40))
    assert (found.range_m, found.velocity_mps) == pytest.approx((12.02 / 1.2, 1.25 / 1.2))
    assert found.level_db == found.power_dbfs == pytest.approx(-30 + 10 * np.log10(1.2))
    assert (found.range_extent_m, found.velocity_extent_mps) == pytest.approx((0.6, 1.5))


def test_people_who_pass_each_other_and_a_wall_stay_apart():
    paths = [(10, 0, -10), (10, 1.4, -30), (10.2, -1.2, -36), (10, 2.6, -42), (10.2, -2.2, -48)]
    assert members(*paths, (10, 0.6, -49), (10.2, -0.5, -52)) == [(0,), (1, 3, 5), (2, 4, 6)]


def test_a_row_at_one_speed_is_a_vehicle_but_a_pair_is_not():
    car = [(30, 12, -30), (32, 12.1, -31), (34.2, 12, -32)]
    assert members(*car) == [(0, 1, 2)]
    assert members(*car[:2]) == [(0,), (1,)]
    assert members(*car, limb_speed_mps=0) == [(0,), (1,), (2,)]


def test_every_detection_is_in_exactly_one_object():
    rng = np.random.default_rng(0)
    paths = np.c_[rng.uniform(0, 20, 200), rng.normal(0, 2, 200), -np.sort(rng.uniform(0, 60, 200))]
    assert sorted(index for group in members(*paths) for index in group) == list(range(200))


def test_two_resolved_points_stay_two_even_within_one_bodys_size():
    # Cells of 15 cm and 0.5 m/s, from a carrier that spares us a long CPI.
    grid = SMALL._replace(sample_rate_hz=2457.6e6, carrier_hz=28e12).with_waveform(bandwidth_hz=1e9)
    cell_m, cell_mps = 0.15, C_MPS / 2 / 28e12 * grid.sample_rate_hz / grid.frame.size
    for seed in range(20):
        rng = np.random.default_rng(seed)
        apart = rng.permutation([rng.uniform(1.5, 5), rng.uniform(0, 3)]) * [cell_m, cell_mps]
        echoes = [Echo(2, 3, 0), Echo(2 + apart[0], 3 + apart[1], rng.uniform(-15, 0))]
        result = receiver_for(grid).process(received(grid, echoes, 30, rng))
        match(result, echoes, cell_m / 4, cell_mps / 4)
        settings = TrackerSettings()
        objects = group_detections(result.detections, result.noise_db, settings, cell_m, cell_mps)
        assert len(objects) == 2


@pytest.mark.parametrize(
    ("kind", "length", "bandwidth_hz"),
    [
        ("fm-ofdm", 128, 1.2e9),
        ("cp-ofdm", 128, 2.7e9),
        ("ce-ofdm", 256, 2e9),
        ("cp-ofdm", 512, 3e9),
    ],
)
def test_a_real_mover_is_one_approaching_object(shared_data, kind, length, bandwidth_hz):
    channel = np.load(shared_data / "openradar-mover" / "channel.npy")
    rate_hz, guard = 24e6 * length, length * 3 // 4
    waveform = WaveformSettings(
        kind=kind,
        symbol_length=length,
        guard_length=guard,
        symbols=128,
        active_subcarriers=16,
        bandwidth_hz=bandwidth_hz,
    )
    frame = make_frame(waveform, rate_hz).samples
    response = np.zeros((128, length), complex)
    response[:, np.arange(-64, 64)] = channel
    bodies = np.fft.ifft(np.fft.fft(frame[:, guard:]) * response)
    samples = np.hstack([bodies[:, -guard:], bodies]).ravel()
    # Our symbols follow faster than its chirps, 184 us apart: this carrier keeps its velocities.
    carrier_hz = 78.9e9 * 184e-6 * rate_hz / (length + guard)
    capture = Capture(
        (0.1 * samples / samples.std()).astype("c8"), RadioSettings(rate_hz, carrier_hz)
    )
    result = Receiver(frame, guard, rate_hz).process(capture)

    cells = C_MPS / (2 * bandwidth_hz), C_MPS / (2 * 78.9e9 * 184e-6 * 128)
    objects = group_detections(result.detections, result.noise_db, TrackerSettings(), *cells)
    (mover,) = (found for found in objects if found.velocity_mps > 0.05)
    assert len(mover.detections) > 1
    assert (mover.range_m, mover.velocity_mps) == pytest.approx((1.99, 0.64), abs=0.07)


def test_a_walker_is_one_row_one_track_and_one_exported_object(tmp_path):
    overrides = [
        *("scene.targets=[]", "scene.walkers=[{range_m=8, level_db=-35}]"),
        "receiver.frames_per_cpi=16",
    ]
    with Bench.open("fr2-demo", overrides) as bench:
        results = list(bench.run(frames=4))
    last = results[-1]
    assert len(last.detections) > 3
    assert len(detection_rows(last)) == len(json_object(last)["objects"]) == 2
    assert detection_rows(last)[1].endswith("m/s")
    (track,) = last.tracks
    assert track.velocity_mps == pytest.approx(1.4, abs=0.3)
    assert track.velocity_extent_mps == last.objects[1].velocity_extent_mps > 1

    save_objects(map(summarise, results), tmp_path / "objects.csv")
    rows = np.genfromtxt(tmp_path / "objects.csv", delimiter=",", names=True)
    assert rows["range_extent_m"][-1] == last.objects[1].range_extent_m
