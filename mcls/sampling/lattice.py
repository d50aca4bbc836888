"""Rank-1 lattices: the points {i z / n}, shifted at random and folded by the tent map.

The shift makes the mean unbiased (Cranley and Patterson, 1976). The fold keeps points uniform and
makes f periodic, which takes the error from about 1/n to about 1/n² (Hickernell, 2002). The
generating vector z comes from the fast component-by-component search (Nuyens and Cools, 2006).
"""

import functools
import math

import numpy as np

# γ, the same on every axis since nothing says which inputs matter. It is how much less an
# interaction counts for each further input; from 0.03 to 0.1 the errors hardly differ.
_WEIGHT = 0.05


def lattice_points(count: int, d: int, rng: np.random.Generator, replicates: int) -> np.ndarray:
    """`replicates` shifts of one lattice, of the largest size up to `count` that can be built."""
    n = count if d == 1 else lattice_size(count)
    u = np.outer(np.arange(n), generating_vector(n, d)) % n / n + rng.random((replicates, 1, d))
    u %= 1
    return (1 - np.abs(2 * u - 1)).reshape(-1, d)


def lattice_size(count: int) -> int:
    """The largest prime or power of two up to `count`: the sizes for which the search is fast."""
    return next(n for n in range(count, 0, -1) if n.bit_count() == 1 or _prime_factors(n) == [n])


@functools.lru_cache(maxsize=64)
def generating_vector(n: int, d: int) -> tuple[int, ...]:
    """Each z_j in turn minimises Σ_i Π_j (1 + γ ω({i z_j / n})), with ω(x) = 2π²(x² − x + 1/6).

    That is the squared worst-case error, up to constants, in a weighted Korobov space. With both
    i and z_j written as powers of one generator, the sums for all candidates are a convolution.
    """
    if d == 1 or n < 5:
        return (1,) * d
    i = np.arange(n)
    kernel = _WEIGHT * 2 * math.pi**2 * ((i / n) ** 2 - i / n + 1 / 6)
    orbits = _orbits(n)
    spectra = [np.fft.rfft(kernel[orbit]) for orbit in orbits]
    vector, product, candidates = [1], 1 + kernel, orbits[0]
    for _ in range(1, d):
        scores = np.zeros(len(candidates))
        for orbit, spectrum in zip(orbits, spectra, strict=True):
            sums = np.fft.irfft(spectrum * np.fft.rfft(product[orbit]).conj(), len(orbit))
            scores += np.tile(sums, len(candidates) // len(orbit))
        # Symmetry gives exact ties, which rounding must not break differently on another machine.
        is_best = scores <= scores.min() + 1e-12 * np.abs(scores).max()
        vector.append(int(candidates[is_best.argmax()]))
        product *= 1 + kernel[i * vector[-1] % n]
        product /= np.abs(product).max()
    return tuple(vector)


def _orbits(n: int) -> list[np.ndarray]:
    """The i that matter, up to sign, as cycles under multiplication by one generator."""
    if n.bit_count() == 1:  # every odd number is ±5^k, modulo a power of two
        units = _powers(5, n, n // 4)
        return [(units[: len(units) >> s] << s) % n for s in range(n.bit_length() - 3)]
    factors = _prime_factors(n - 1)
    root = next(g for g in range(2, n) if all(pow(g, (n - 1) // p, n) != 1 for p in factors))
    return [_powers(root, n, (n - 1) // 2)]


def _powers(base: int, n: int, count: int) -> np.ndarray:
    powers = np.ones(1, dtype=np.int64)
    while len(powers) < count:
        powers = np.r_[powers, powers * pow(base, len(powers), n) % n]
    return powers[:count]


def _prime_factors(n: int) -> list[int]:
    smallest = next((p for p in range(2, math.isqrt(n) + 1) if n % p == 0), None)
    return [n] if smallest is None else [smallest, *_prime_factors(n // smallest)]
