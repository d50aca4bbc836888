"""The flow of water through a borehole that joins two aquifers, in cubic metres a year."""

import numpy as np
from scipy import stats

import mcls

INPUTS = {
    "rw": stats.norm(loc=0.1, scale=0.0161812),  # radius of the borehole, m
    "r": stats.lognorm(s=1.0056, scale=np.exp(7.71)),  # radius of influence, m
    "Tu": stats.uniform(loc=63070, scale=52530),  # transmissivity of the upper aquifer, m²/year
    "Hu": stats.uniform(loc=990, scale=120),  # head of the upper aquifer, m
    "Tl": stats.uniform(loc=63.1, scale=52.9),  # transmissivity of the lower aquifer, m²/year
    "Hl": stats.uniform(loc=700, scale=120),  # head of the lower aquifer, m
    "L": stats.uniform(loc=1120, scale=560),  # length of the borehole, m
    "Kw": stats.uniform(loc=9855, scale=2190),  # hydraulic conductivity of the borehole, m/year
}


def flow(x):
    rw, r, Tu, Hu, Tl, Hl, L, Kw = x.T
    # A normal radius is negative with probability 3e-10, and mcls does look at far tails.
    log_ratio = np.log(r / np.abs(rw))
    resistance = log_ratio * (1 + Tu / Tl) + 2 * L * Tu / (rw**2 * Kw)
    return 2 * np.pi * Tu * (Hu - Hl) / resistance


if __name__ == "__main__":
    result = mcls.integrate(flow, INPUTS, seed=1)
    print(f"mean flow {result.value:.6f}, standard error {result.stderr:.1g}")
