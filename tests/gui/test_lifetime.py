import gc
import sys
from types import ModuleType

from gui.lifetime import Freezer


def is_scanned(thing):
    return any(each is thing for each in gc.get_objects())


def test_what_a_late_import_made_is_frozen_and_nothing_else_is(monkeypatch):
    freezer = Freezer()
    try:
        freezer.freeze_new_imports()
        made = []
        freezer.freeze_new_imports()
        assert is_scanned(made)
        monkeypatch.setitem(sys.modules, "imported_late", ModuleType("imported_late"))
        freezer.freeze_new_imports()
        assert not is_scanned(made)
    finally:
        gc.unfreeze()
