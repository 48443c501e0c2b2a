"""Every release's surface is still there. Each file here was written by that release's own code."""

import json
from pathlib import Path

import pytest

from tests.release import surface

RELEASES = {
    path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")
}


@pytest.fixture(autouse=True)
def beside_a_small_bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("small.toml").write_text(surface.SMALL)


def breaks(released, now):
    """What has gone, and what something that was there has begun to require."""
    released, now = set(released), set(now)
    gone = {fact for fact in released - now if surface.REQUIRES not in fact}
    subjects = {
        fact.split()[0] if fact[0] == "[" else fact.partition(" takes ")[0] for fact in released
    }
    subjects |= {fact.removesuffix(" exists") for fact in released}
    required = {fact for fact in now - released if fact.partition(surface.REQUIRES)[0] in subjects}
    return sorted(gone | required)


@pytest.mark.parametrize("part", surface.PARTS, ids=lambda part: part.__name__)
def test_nothing_that_was_released_has_gone(part):
    now = set(part())
    assert RELEASES
    for commit, pinned in RELEASES.items():
        assert breaks(pinned[part.__name__], now) == [], commit


def test_a_seed_gives_the_samples_that_it_gave():
    now = surface.seeded_samples()
    for pinned in RELEASES.values():
        for name, fingerprint in pinned["seeded_samples"].items():
            assert now[name] == pytest.approx(fingerprint, abs=2e-4), name


def test_adding_is_no_break_but_removing_moving_and_requiring_are():
    def facts(function):
        return ["f exists", *surface.arguments("f", function)]

    released = facts(lambda a, b=1: None)
    assert breaks(released, [*facts(lambda a=0, b=1, c=2: None), "g requires x"]) == []
    for changed in (
        lambda a: None,
        lambda a, c=2, b=1: None,
        lambda a, b=2: None,
        lambda a, b=1, *, c: None,
    ):
        assert breaks(released, facts(changed))
