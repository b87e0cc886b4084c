"""Random numbers that depend only on who asks and when, in arithmetic that the compiler can vectorise.

A draw is a hash (the SplitMix64 of Steele, Lea and Flood) of a stream's key and a position in it.
So any plan in any scenario can be drawn alone, on any worker, and drawn again. numpy's generators give
one number at a time from a state, and the C library's log, sine and exp take one at a time too.
Checked against numpy's functions, and by the moments, tails and independence of the draws.
"""

import hashlib
import math
from typing import Any

import numpy as np
from numpy import float32, int32, uint64

from pensionguard_engine.support.compilation import kernel

IN_ORDER = {"contract"}
"""The fast-math flags for single precision. Free to reorder sums, the compiler rounds a scenario
differently by its place in a block, and one that is run again would not come out the same.
"""
_inlined = kernel(forceinline=True, fastmath=IN_ORDER)

_GOLDEN = uint64(0x9E3779B97F4A7C15)
_ROOT_HALF_BITS = int(float32(math.sqrt(0.5)).view(int32))

# Taylor series, highest power first.
_ATANH = tuple(float32(1 / n) for n in (9, 7, 5, 3, 1))
_SINE = tuple(float32((-1) ** n / math.factorial(2 * n + 1)) for n in range(5, -1, -1))
_COSINE = tuple(float32((-1) ** n / math.factorial(2 * n)) for n in range(6, -1, -1))
_EXP = tuple(1 / math.factorial(n) for n in range(8, -1, -1))


def stream_key(*names: object) -> int:
    """The key of the stream that goes by these names, such as a seed and a plan's id."""
    return int.from_bytes(hashlib.blake2b(ascii(names).encode(), digest_size=8).digest())


@_inlined
def random_bits(key: Any, position: Any) -> Any:
    """64 bits, which also serve as the key of a further stream."""
    z = uint64(key) + uint64(position) * _GOLDEN
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@_inlined
def halves(bits: Any) -> tuple[Any, Any]:
    """The high and the low 32 bits."""
    return int32(bits >> uint64(32)), int32(bits)


@_inlined
def radius(half: Any) -> Any:
    """Times a `direction`, this gives two independent standard normals (Box and Muller), out to 6.6.

    It has either sign, so the direction need only cover half of the circle.
    """
    signed = (float32(half) + float32(0.5)) * float32(2.0**-31)
    return np.copysign(np.sqrt(abs(float32(2) * _log(abs(signed)))), signed)


@_inlined
def direction(half: Any) -> tuple[Any, Any]:
    """The cosine and sine of an angle that is uniform from -pi/2 to pi/2."""
    angle = float32(half) * float32(math.pi * 2.0**-32)
    square = angle * angle
    return _polynomial(_COSINE, square), angle * _polynomial(_SINE, square)


@_inlined
def normal_pair(bits: Any) -> tuple[Any, Any]:
    """Two independent standard normals, in single precision."""
    high, low = halves(bits)
    length, (cosine, sine) = radius(high), direction(low)
    return length * cosine, length * sine


@_inlined
def exp(z: float) -> float:
    """To 12 digits for |z| up to 5, and to 6 up to 30."""
    power: float = _polynomial(_EXP, z / 64)
    for _ in range(6):
        power *= power
    return power


@_inlined
def _log(value: Any) -> Any:
    """Takes the power of 2 out of the float's bits, which leaves a number near 1."""
    bits = float32(value).view(int32)
    twos = int32(bits - _ROOT_HALF_BITS) >> 23
    rest = int32(bits - (twos << 23)).view(float32)
    ratio = (rest - float32(1)) / (rest + float32(1))
    return float32(int32(twos)) * float32(math.log(2)) + float32(2) * ratio * _polynomial(
        _ATANH, ratio * ratio
    )


@_inlined
def _polynomial(coefficients: Any, z: Any) -> Any:
    total = coefficients[0]
    for index in range(1, len(coefficients)):
        total = total * z + coefficients[index]
    return total
