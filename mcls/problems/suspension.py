"""A quarter of a car drives over a bump, with seven uncertain parameters.

The body rests on a spring that stiffens as it travels, and on a damper. These rest on the wheel,
and the wheel on its tyre. The integrand is the root mean square of the body's acceleration, in
m/s², over one second. It is neither a product nor a function of one sum of its inputs.
"""

import numpy as np

from mcls.domain import Domain
from mcls.problems.problem import Problem, register_problem

# Masses, stiffnesses, the damping rate, the car's speed and the bump's height, in SI units.
_INPUTS = {
    "body": "uniform(loc=280, scale=140)",
    "wheel": "lognorm(s=0.075, scale=40)",
    "spring": "lognorm(s=0.1, scale=2e4)",
    "damper": "gamma(a=25, scale=60)",
    "tyre": "norm(loc=2e5, scale=1.5e4)",
    "speed": "uniform(loc=4, scale=8)",
    "height": "uniform(loc=0.03, scale=0.05)",
}
_BUMP_WIDTH = 0.4
# At this travel the spring's force is twice that of a linear one.
_TRAVEL = 0.08
_STEPS = 200
# The arrays of this many points stay in a core's cache.
_BLOCK = 4096


def _acceleration(x: np.ndarray) -> np.ndarray:
    """The semi-implicit Euler method: first the velocities, then the positions."""
    body, wheel, spring, damper, tyre, speed, height = np.ascontiguousarray(x.T)
    body_rise, wheel_rise, body_rate, wheel_rate, squares = np.zeros((5, len(x)))
    dt = 1 / _STEPS
    for step in range(_STEPS):
        # The car starts three widths before the bump's top.
        road = height * np.exp(-np.square(speed * (step * dt / _BUMP_WIDTH) - 3))
        travel = wheel_rise - body_rise
        force = spring * travel * (1 + np.square(travel / _TRAVEL))
        force += damper * (wheel_rate - body_rate)
        acceleration = force / body
        squares += np.square(acceleration)
        body_rate += dt * acceleration
        wheel_rate += dt * (tyre * (road - wheel_rise) - force) / wheel
        body_rise += dt * body_rate
        wheel_rise += dt * wheel_rate
    return np.sqrt(squares / _STEPS)


@register_problem("suspension")
def suspension() -> Problem:
    """The mean jolt that a car's body takes from a bump, over seven uncertain parameters."""

    def f(x: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [_acceleration(part) for part in np.array_split(x, -(-len(x) // _BLOCK))]
        )

    return Problem("suspension", f, Domain(_INPUTS))
