"""Random number generators from the seeds that users give."""

from typing import Any

import numpy as np

from mcls.parsing.arguments import whole_number


def generator(seed: Any) -> np.random.Generator:
    """From a whole number, a SeedSequence, a Generator, or None for fresh entropy."""
    if isinstance(seed, np.random.SeedSequence):
        # A copy: scipy's engines spawn from the sequence, which would change its next use.
        seed = np.random.SeedSequence(seed.entropy, spawn_key=seed.spawn_key)
    elif not (seed is None or isinstance(seed, np.random.Generator)):
        seed = whole_number(seed, "seed")
    return np.random.default_rng(seed)
