import hashlib

import numpy as np
import pytest
from scipy import stats

from plotframe import InputError
from plotframe.core.seeds import Stream, seed_text


def plain_bits(seed, name, *counters):
    """The hash in Python's own integers."""

    def mix(z):
        z %= 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    key = hashlib.sha256(f"plotframe\0{name}\0{seed}".encode()).digest()
    state, second = (int.from_bytes(key[i : i + 8], "little") for i in (0, 8))
    for counter in counters:
        state = mix(state + mix(counter * 0x9E3779B97F4A7C15 + second))
    return mix(state ^ second)


def test_bits_are_the_documented_hash():
    pairs = [(0, 0), (-3, 7), (7, -3), (2**40, -(2**40))]
    bits = Stream("semilla ñ", "points").bits(*np.transpose(pairs))
    assert bits.tolist() == [plain_bits("semilla ñ", "points", *pair) for pair in pairs]


def test_neighbours_and_streams_are_uniform_and_independent():
    q, r = np.mgrid[-100:100, -100:100]
    draws = Stream("7", "points").uniform(q, r)
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.01
    others = [np.roll(draws, 1, 0), np.roll(draws, 1, 1), draws[::-1, ::-1]]
    others += [Stream("7", "panels").uniform(q, r), Stream("8", "points").uniform(q, r)]
    for other in others:
        assert abs(np.corrcoef(draws.ravel(), other.ravel())[0, 1]) < 4 / 200


def test_a_seed_is_text():
    assert seed_text(7) == seed_text("7") == "7"
    assert len(seed_text(None)) == 32
    assert seed_text(None) != seed_text(None)
    with pytest.raises(InputError):
        seed_text(" ")
