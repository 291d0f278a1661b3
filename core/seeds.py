"""Seeds, and random numbers that depend on nothing but a seed and whole-number counters.

Every stored inventory depends on these exact bits. They must never change.
"""

import hashlib
import secrets
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Floats
from .errors import InputError

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def seed_text(seed: str | int | None) -> str:
    """The seed as it is stored: `7` and `"7"` are one seed, and `None` draws 128 new bits."""
    if seed is None:
        return secrets.token_hex(16)
    if isinstance(seed, bool | float) or not (text := str(seed).strip()):
        raise InputError(f"--seed {seed!r} must be a whole number or some text.")
    return text


def _mix(state: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The finaliser of SplitMix64 (Steele, Lea and Flood 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@dataclass(frozen=True)
class Stream:
    """One of a seed's independent streams of random numbers, addressed by counters.

    It is fast, not secret: enough of its numbers give away this stream, though not the seed.
    """

    seed: str
    name: str

    @property
    def key(self) -> bytes:
        """256 bits from which neither the seed nor another stream can be worked out."""
        return hashlib.sha256(f"plotframe\0{self.name}\0{self.seed}".encode()).digest()

    def bits(self, *counters: ArrayLike) -> NDArray[np.uint64]:
        """64 random bits for each combination of the broadcast counters; at least 1-D."""
        first, second = np.frombuffer(self.key, "<u8")[:2]
        state = np.array([first], np.uint64)
        for counter in counters:
            word = np.atleast_1d(np.asarray(counter, np.int64)).view(np.uint64)
            state = _mix(state + _mix(word * _GOLDEN + second))
        return _mix(state ^ second)

    def uniform(self, *counters: ArrayLike) -> Floats:
        """Numbers uniform on [0, 1)."""
        return (self.bits(*counters) >> np.uint64(11)) * 2.0**-53

    def below(self, limit: int, *counters: ArrayLike) -> NDArray[np.int64]:
        """Whole numbers uniform on 0 to `limit` - 1."""
        return (self.bits(*counters) % np.uint64(limit)).astype(np.int64)

    def generator(self, *counters: int) -> np.random.Generator:
        """A NumPy generator, for simulations only: NumPy may change its streams."""
        return np.random.default_rng(int(self.bits(*counters)[0]))
