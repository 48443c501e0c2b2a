import sys
from importlib.metadata import EntryPoint
from types import SimpleNamespace

import pytest
from pydantic import Field, ValidationError

from testbed_base import registry
from testbed_base.errors import InputError
from testbed_base.registry import Description, Registry
from testbed_base.section import Section


class Common(Section):
    kind: str = "good"
    size: int = 1


class Toy(Description):
    keys = Common


def toy(**fields):
    namespace = {"__annotations__": {name: kind for name, (kind, _) in fields.items()}}
    namespace |= {name: default for name, (_, default) in fields.items()}
    return type("Described", (Toy,), {"keys": type("Keys", (Common,), namespace)})


class Exits(Toy):
    def __init__(self):
        sys.exit("no licence")


CLASSES = SimpleNamespace(
    good=toy(depth=(int, Field(default=2, le=5))),
    sharing=toy(depth=(int, Field(default=2, le=5))),
    narrower=toy(size=(int, Field(default=1, le=3))),
    clashing=toy(depth=(str, "deep")),
    demanding=toy(serial=(str, Field())),
    shadowing=toy(settings=(int, 0)),
    listing=toy(taps=(list[int], [1])),
    exits=Exits,
    stranger=dict,
)


def toys(monkeypatch, *entries):
    monkeypatch.setitem(sys.modules, "toys", CLASSES)
    points = [
        EntryPoint(name, f"toys:{target}", "toys") for name, target in [("good", "good"), *entries]
    ]
    monkeypatch.setattr(registry, "entry_points", lambda group: points)
    found = Registry("toys", Toy, "toy", reserved=("settings",))
    return found, found.table("kind")(Common)


@pytest.mark.parametrize(
    ("name", "target", "reason"),
    [
        ("odd", "absent", "AttributeError"),
        ("odd", "exits", "no licence"),
        ("odd", "stranger", "not a subclass"),
        ("odd", "clashing", "depth is in use"),
        ("odd", "demanding", "serial has no default"),
        ("odd", "shadowing", "settings is in use"),
        ("odd", "listing", "use a tuple"),
        ("odd/Name", "good", "lower-case"),
    ],
)
def test_a_bad_plugin_is_named_and_stops_only_itself(monkeypatch, caplog, name, target, reason):
    found, table = toys(monkeypatch, (name, target))
    assert list(found.found) == ["good"]
    assert name in caplog.text and reason in caplog.text
    assert table(depth=4).depth == 4
    with pytest.raises(ValidationError, match=reason):
        table(kind=name)


def test_a_name_that_is_taken_stays_with_the_first(monkeypatch):
    found, _ = toys(monkeypatch, ("good", "sharing"))
    assert type(found["good"]) is CLASSES.good
    assert "taken its name" in found.failures["good"]
    with pytest.raises(InputError, match="no toy"):
        found["other"]


def test_only_the_chosen_ones_limits_hold_and_it_gets_only_its_keys(monkeypatch):
    found, table = toys(monkeypatch, ("narrower", "narrower"), ("sharing", "sharing"))
    assert not found.failures
    assert table(size=9).unread_keys() == set()
    with pytest.raises(ValidationError, match="less than or equal to 3"):
        table(kind="narrower", size=9)
    chosen = table(kind="narrower", size=3, depth=4)
    assert chosen.unread_keys() == {"depth"}
    assert found.keys_for("narrower", chosen) == CLASSES.narrower.keys(kind="narrower", size=3)
