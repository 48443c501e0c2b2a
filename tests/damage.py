"""Damages a good file at random, to show that a reader either reads it or says what is wrong."""

import random
import warnings

from testbed_base.errors import InputError

_INSERTS = [b"\n", b"\0", b"-", b",", b'"', b"[", b"9" * 30, b"e999", b"nan", b"\xff\xff\xff\x7f"]


def damaged(content, seed):
    chance = random.Random(seed)
    content = bytearray(content)
    for _ in range(chance.randint(1, 3)):
        # Headers are where the parsing is, so the start of a file is hit most.
        at = int(len(content) * chance.random() ** 3)
        insert = chance.choice(_INSERTS)
        span, replacement = chance.choice(
            [
                (1, chance.randbytes(1)),
                (len(insert), insert),
                (0, insert),
                (chance.randint(1, 9), b""),
                (len(content), b""),
            ]
        )
        content[at : at + span] = replacement
    return bytes(content)


def check_damage_is_reported(path, read, n_trials):
    """Any failure of `read(path)` must be one line of `InputError`, and some must happen."""
    content, n_refused = path.read_bytes(), 0
    read(path)
    for seed in range(n_trials):
        path.write_bytes(damaged(content, seed))
        try:
            with warnings.catch_warnings(action="error"):
                read(path)
        except InputError as error:
            assert "\n" not in str(error), f"seed {seed}"
            n_refused += 1
        except Exception as error:
            raise AssertionError(f"seed {seed}") from error
    assert n_refused
