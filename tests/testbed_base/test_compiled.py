from testbed_base.compiled import compiled


def test_a_loop_compiles_with_nowhere_to_cache_it():
    source = {}
    exec("def double(x): return 2 * x", source)  # With no file, numba finds no folder.
    assert compiled(source["double"])(21) == 42
