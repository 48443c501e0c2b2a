"""Prints the dynamic-range table in method.md: python docs/dynamic_range.py"""

import testbed

TRIALS = 20
RANGE_M, VELOCITY_MPS = 37.3, 17.1
ROOM = "{range_m=12.3, level_db=-15}, {range_m=61.0, level_db=-25}"
# The flaws of the pluto-2g4 preset, with the notch and the skew scaled to this sample rate.
REAL = [
    "scene.phase_noise_deg=0.52",
    "scene.phase_noise_bandwidth_hz=200e3",
    "scene.phase_flicker_hz=1e3",
    "scene.spurs=[{offset_hz=27.1e3, level_dbc=-48.5}, {offset_hz=14.5e3, level_dbc=-54},"
    "{offset_hz=6.78e3, level_dbc=-57}]",
    "scene.dc_notch_hz=4775",
    "scene.gain_drift_db=0.1",
    "scene.hum_depth=1e-4",
    "scene.iq_gain_db=0.04",
    "scene.iq_skew_s=1.25e-11",
    "scene.tx_iq_phase_deg=0.3",
    "scene.compression_db=3",
    "scene.tones=[{offset_hz=-2.1e6}, {offset_hz=3.3e6}]",
    "scene.bursts=[{offset_hz=2e6}]",
]
CASES = {
    "A Pluto's flaws, two tones and Wi-Fi": REAL,
    "None": [],
    "Phase noise, 0.1° RMS": ["scene.phase_noise_deg=0.1"],
    "Phase noise, 1° RMS": ["scene.phase_noise_deg=1"],
    "Phase noise, 3° RMS": ["scene.phase_noise_deg=3"],
    "IQ image at -45 dB": ["scene.iq_gain_db=0.1"],
    "IQ image at -25 dB": ["scene.iq_gain_db=1"],
}


def is_found(kind: str, impairments: list[str], level_db: float) -> bool:
    mover = f"{{range_m={RANGE_M}, velocity_mps={VELOCITY_MPS}, level_db={level_db}}}"
    scene = [f"scene.targets=[{ROOM}, {mover}]", "scene.snr_db=45", "scene.capture_interval_s=1e-3"]
    with testbed.Bench.open("fr2-demo", [f"receiver.kind={kind}", *scene, *impairments]) as bench:
        hits = sum(
            any(
                abs(found.range_m - RANGE_M) < 1 and abs(found.velocity_mps - VELOCITY_MPS) < 1
                for found in result.detections
            )
            for result in bench.run(frames=TRIALS)
        )
    return 2 * hits >= TRIALS


def weakest_found_db(kind: str, impairments: list[str]) -> int:
    lost_db, found_db = -100, 0
    while found_db - lost_db > 1:
        middle_db = (lost_db + found_db) // 2
        if is_found(kind, impairments, middle_db):
            found_db = middle_db
        else:
            lost_db = middle_db
    return found_db


if __name__ == "__main__":
    for name, impairments in CASES.items():
        cells = [f"{weakest_found_db(kind, impairments)} dB" for kind in ("paper", "clean")]
        print("|", " | ".join([name, *cells]), "|", flush=True)
