"""The simulations on which `auto` is developed. Each solves equations, and none is published on.

They were written for this purpose, with parameters of a plausible size.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

Function = Callable[..., np.ndarray]


@dataclass(frozen=True)
class Simulation:
    inputs: Sequence[object]
    solve: Function
    is_smooth: bool

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.solve(*np.ascontiguousarray(x.T))


SIMULATIONS: dict[str, Simulation] = {}


def simulation(*inputs: object, smooth: bool = True) -> Callable[[Function], Function]:
    def add(solve: Function) -> Function:
        SIMULATIONS[solve.__name__] = Simulation(inputs, solve, smooth)
        return solve

    return add


def uniform(low: float, high: float) -> object:
    return stats.uniform(low, high - low)


def normal(mean: float, share: float) -> object:
    return stats.norm(mean, share * abs(mean))


def lognormal(median: float, sigma: float) -> object:
    return stats.lognorm(sigma, scale=median)


def gamma(mean: float, shape: float) -> object:
    return stats.gamma(shape, scale=mean / shape)


def marched(rates: Function, start: Sequence[object], end: float, steps: int) -> np.ndarray:
    """All states, as (step, variable, point), by the explicit midpoint rule."""
    h, states = end / steps, [np.array(np.broadcast_arrays(*start), dtype=float)]
    for step in range(steps):
        middle = states[-1] + h / 2 * np.array(rates(step * h, *states[-1]))
        states.append(states[-1] + h * np.array(rates((step + 0.5) * h, *middle)))
    return np.array(states)


def root(equation: Function, x: np.ndarray, steps: int = 12) -> np.ndarray:
    """By Newton's method, with a complex step for the derivative."""
    for _ in range(steps):
        value = equation(x + 1e-30j)
        x = x - 1e-30 * value.real / value.imag
    return x


def chain(links: np.ndarray, sinks: object, loads: np.ndarray) -> np.ndarray:
    """The tridiagonal system of nodes between n + 1 links, whose outer ends are held at 0."""
    diagonal = links[:-1] + links[1:] + sinks
    u = loads + 0 * diagonal
    for i in range(1, len(u)):
        share = links[i] / diagonal[i - 1]
        diagonal[i] -= share * links[i]
        u[i] += share * u[i - 1]
    u[-1] /= diagonal[-1]
    for i in reversed(range(len(u) - 1)):
        u[i] = (u[i] + links[i + 1] * u[i + 1]) / diagonal[i]
    return u


def lowest_eigenvalue(links: np.ndarray, sinks: object, masses: np.ndarray) -> np.ndarray:
    mode = np.ones_like(masses)
    for _ in range(8):
        following = chain(links, sinks, masses * mode)
        value = (masses * mode * following).sum(axis=0) / (masses * following**2).sum(axis=0)
        mode = following * value
    return value


@simulation(
    uniform(0.3, 0.6), uniform(0.15, 0.35), uniform(0.1, 0.2), lognormal(0.01, 0.4),
    stats.beta(2, 8), uniform(0, 0.01),
)  # fmt: skip
def epidemic(contact, onset, recovery, seed, immune, waning):
    def rates(t, s, e, i, r):
        new = contact * s * i
        return (
            waning * r - new,
            new - onset * e,
            onset * e - recovery * i,
            recovery * i - waning * r,
        )

    return marched(rates, (1 - immune, 0, seed, 0), 50, 25)[-1, 3]


@simulation(*[uniform(0.8, 1.2)] * 4, normal(2, 0.1), normal(1, 0.1))
def predators(a, b, c, d, prey, hunters):
    def rates(t, x, y):
        return x * (a - b * y), y * (d * x - c)

    return marched(rates, (prey, hunters), 6, 40)[-1, 0]


@simulation(*map(lognormal, (1, 3, 8, 2, 1.5, 4, 0.5), (0.4, 0.25, 0.3, 0.3, 0.3, 0.4, 0.3)))
def drug(uptake, central, tissue, exchange, most, half, clearance):
    # The steps are implicit, since a fast uptake would make explicit ones unstable.
    gut, blood, store, h = 20.0, 0.0, 0.0, 0.25
    for _ in range(32):
        gut = gut / (1 + h * uptake)
        loss = (most / (half + blood / central) + clearance + exchange) / central
        blood = (blood + h * (uptake * gut + exchange * store / tissue)) / (1 + h * loss)
        store = (store + h * exchange * blood / central) / (1 + h * exchange / tissue)
    return blood / central


@simulation(
    normal(1, 0.05), lognormal(0.2, 0.3), normal(1, 0.1), uniform(0.2, 0.8), gamma(0.5, 25),
    uniform(1.0, 1.4), stats.norm(0, 0.2),
)  # fmt: skip
def duffing(mass, damping, spring, hardening, force, frequency, start):
    def rates(t, x, v):
        pull = force * np.cos(frequency * t) - damping * v - (spring + hardening * x * x) * x
        return v, pull / mass

    return np.square(marched(rates, (start, 0), 8, 40)[:, 0]).mean(axis=0)


@simulation(uniform(0.8, 1.2), uniform(0.05, 0.3), uniform(1, 2), stats.norm(0, 0.3), uniform(0, 1))
def pendulum(length, drag, angle, speed, torque):
    def rates(t, x, v):
        return v, torque - drag * v - 9.81 / length * np.sin(x)

    return marched(rates, (angle, speed), 2, 40)[-1, 0]


@simulation(
    normal(60, 0.05), uniform(0.5, 0.9), lognormal(0.006, 0.2), stats.weibull_min(2, scale=6),
    stats.norm(0, 0.002), uniform(0.1, 0.2),
)  # fmt: skip
def projectile(speed, angle, drag, wind, lift, shear):
    def rates(t, x, y, u, v):
        along = u + wind * (1 + (y / 10) ** 2) ** (shear / 2)
        air = np.hypot(along, v)
        return u, v, -air * (drag * along + lift * v), air * (lift * along - drag * v) - 9.81

    return marched(rates, (0, 0, speed * np.cos(angle), speed * np.sin(angle)), 5, 16)[-1, 0]


def _field(modes, decay):
    order, x = np.arange(1, len(modes) + 1), (np.arange(32) + 0.5) / 32
    return np.cos(np.pi * np.outer(x, order)) / order**decay @ np.array(modes)


@simulation(*[stats.norm()] * 10)
def groundwater(*modes):
    return chain(np.exp(0.8 * _field(modes, 1)), 0, np.ones((31, 1)) / 1024)[10]


@simulation(*[uniform(-1, 1)] * 20)
def membrane(*modes):
    return chain(1 + 0.4 * _field(modes, 1.5), 0.01, np.ones((31, 1)) / 1024).mean(axis=0)


@simulation(*[uniform(0.2, 2)] * 8)
def layered_wall(*layers):
    return chain(np.repeat(layers, 2, axis=0), 0.02, np.ones((15, 1)))[7]


@simulation(*[lognormal(100, 0.2)] * 6, *[normal(1, 0.08)] * 6)
def building(*storeys):
    links = np.array([*storeys[:6], 0 * storeys[0]])
    return np.sqrt(lowest_eigenvalue(links, 0, np.array(storeys[6:])))


@simulation(*[uniform(0, 1)] * 8)
def quantum_well(*heights):
    potential = np.repeat(heights, 2, axis=0) * 0.6
    return lowest_eigenvalue(np.ones((17, 1)) + 0 * heights[0], potential, 1 + 0 * potential)


@simulation(
    normal(200, 0.08), gamma(25, 9), stats.beta(8, 3), uniform(500, 800), normal(295, 0.02),
    uniform(0.001, 0.003), uniform(0.05, 0.15),
)  # fmt: skip
def radiating_fin(conductivity, convection, emissivity, base, air, thickness, length):
    links = np.ones((9, 1)) * conductivity * thickness / (length / 8) ** 2
    links[-1] = 0
    loads, excess = np.eye(8)[:, :1] * links[0] * (base - air), 0.0 * links[1:]
    for _ in range(6):
        hot = excess + air
        sinks = 2 * (convection + 5.67e-8 * emissivity * (hot * hot + air * air) * (hot + air))
        excess = chain(links, sinks, loads)
    return (sinks * excess).sum(axis=0) * length / 8


@simulation(
    lognormal(0.5, 0.3), lognormal(0.2, 0.3), normal(7000, 0.05), normal(9000, 0.05),
    uniform(335, 365), uniform(10, 30), uniform(0.5, 2), stats.triang(0.4, 0.8, 0.5),
)  # fmt: skip
def reactor(first, second, energy, other_energy, feed, heat, cooling, strength):
    a, b, temperature, h = strength, 0.0, feed, 0.125
    for _ in range(32):
        cold = 1 / 350 - 1 / temperature
        made = a - a / (1 + h * first * np.exp(energy * cold))
        a, b = a - made, (b + made) / (1 + h * second * np.exp(other_energy * cold))
        temperature = (temperature + heat * made + h * cooling * feed) / (1 + h * cooling)
    return b


@simulation(
    normal(5, 0.02), normal(1000, 0.03), normal(470, 0.03), lognormal(1e-12, 0.7), uniform(1, 1.6),
    uniform(260, 350),
)  # fmt: skip
def diode(supply, series, shunt, leakage, ideality, kelvin):
    thermal = ideality * 8.617e-5 * kelvin
    drop = root(
        lambda v: leakage * (np.exp(v / thermal) - 1) + v / shunt - (supply - v) / series,
        thermal * np.log(supply / series / leakage),
        8,
    )
    return drop * (supply - drop) / series


@simulation(
    *[lognormal(1, 0.1)] * 5, lognormal(210, 0.08), stats.gumbel_r(5, 0.8), stats.gumbel_r(2, 0.5),
    stats.norm(0, 0.2),
)  # fmt: skip
def guyed_node(*inputs):
    *areas, modulus, down, side, offset = inputs
    dx = np.linspace(-2, 2, 5)[:, None] + offset
    stiffness = modulus * np.array(areas) / (dx * dx + 1) ** 1.5
    xx, xy, yy = ((stiffness * part).sum(axis=0) for part in (dx * dx, dx, 1))
    return np.hypot(yy * side - xy * down, xx * down - xy * side) / (xx * yy - xy * xy)


@simulation(
    uniform(10, 40), normal(0.1, 0.04), normal(0.15, 0.04), lognormal(2e-4, 0.8),
    stats.loguniform(5e-7, 5e-6), uniform(100, 500), uniform(200, 900), gamma(4, 4),
)  # fmt: skip
def pipeline(head, narrow, wide, roughness, viscosity, first, second, fittings):
    bores, lengths, inverse_root, flow = np.array([narrow, wide]), np.array([first, second]), 7, 0
    for _ in range(10):
        losses = (lengths / bores / inverse_root**2 + fittings) / (np.pi / 4 * bores**2) ** 2
        flow = np.sqrt(2 * 9.81 * head / losses.sum(axis=0))
        reynolds = 4 * flow / (np.pi * bores * viscosity)
        inverse_root = -2 * np.log10(roughness / bores / 3.7 + 2.51 * inverse_root / reynolds)
    return flow


@simulation(*[uniform(0.9, 1.1)] * 6, *[normal(1, 0.03)] * 3)
def ladder_filter(*parts):
    voltage, current, s = 1.0, 1 / parts[6], 0.95j * parts[8]
    for part, size, is_coil in zip(parts, (0.5, 1.4, 1.9, 1.9, 1.4, 0.5), [0, 1] * 3, strict=False):
        if is_coil:
            voltage = voltage + s * size * part * current
        else:
            current = current + s * size * part * voltage
    return 1 / np.abs(voltage + parts[7] * current)


@simulation(uniform(0.5, 1.5), normal(1, 0.05), uniform(0.5, 1.5), uniform(-0.5, 0.5))
def van_der_pol(gain, stiffness, start, bias):
    def rates(t, x, v):
        return v, gain * (1 - x * x) * v - stiffness * x + bias

    return marched(rates, (start, 0), 5, 40)[-1, 0]


@simulation(
    lognormal(0.1, 0.2), lognormal(0.05, 0.2), uniform(0.03, 0.08), stats.norm(4.8, 0.15),
    stats.norm(7.2, 0.15),
)  # fmt: skip
def buffer(first, second, base, pk1, pk2):
    low, high = 0 * base, 0 * base + 14
    for _ in range(45):
        ph = (low + high) / 2
        h = np.exp(-np.log(10) * ph)
        charge = first / (1 + h * 10**pk1) + second / (1 + h * 10**pk2) + 1e-14 / h - h - base
        low, high = np.where(charge < 0, ph, low), np.where(charge < 0, high, ph)
    return low


@simulation(stats.beta(4, 8), normal(1, 0.03), uniform(1, 2.5), uniform(0, 1), uniform(0, 0.6))
def orbit(eccentricity, axis, time, phase, tilt):
    anomaly = root(lambda e: e - eccentricity * np.sin(e) - time / axis**1.5, 0 * time + 2.5, 6)
    x = axis * (np.cos(anomaly) - eccentricity)
    y = axis * np.sqrt(1 - eccentricity**2) * np.sin(anomaly)
    across = np.hypot(y * np.cos(tilt) - np.sin(phase), y * np.sin(tilt))
    return 1 / np.hypot(x - np.cos(phase), across)


@simulation(*[lognormal(0.02, 0.5)] * 3, *[gamma(0.5, 6)] * 3, stats.beta(18, 2))
def availability(a, b, c, mend_a, mend_b, mend_c, coverage):
    state = np.zeros((4, len(a)))
    state[0], failing, mending = 1, np.array([3 * a, 2 * b, c]), np.array([mend_a, mend_b, mend_c])
    for _ in range(30):
        flux = -np.expm1(-failing) * state[:-1] + np.expm1(-mending) * state[1:]
        missed = (1 - coverage) * -np.expm1(-a) * state[0]
        state += np.array(
            [-flux[0] - missed, flux[0] - flux[1], flux[1] - flux[2], flux[2] + missed]
        )
    return state[3]


@simulation(*[uniform(0.7, 1.3)] * 12)
def gene_circuit(*k):
    def rates(t, x, y, z):
        return [
            3 * k[i] / (1 + (other / k[3 + i]) ** 2) - k[6 + i] * own
            for i, (own, other) in enumerate([(x, z), (y, x), (z, y)])
        ]

    return marched(rates, (2 * k[9], k[10], 0.5 * k[11]), 4, 16)[-1, 0]


@simulation(uniform(0.2, 3), lognormal(1, 0.15), uniform(0, 1))
def bent_rod(load, stiffness, angle):
    slope = np.zeros((12, len(load)))
    links = np.r_[np.ones(12), 0][:, None] * stiffness * 144
    for _ in range(12):
        slope = chain(links, load, load * (np.cos(slope + angle) + slope))
    return np.sin(slope).mean(axis=0)


@simulation(
    stats.truncnorm(-2, 2, 3, 0.5), stats.weibull_min(4, scale=0.06), normal(45, 0.06),
    uniform(0.05, 0.3), stats.triang(0.5, 280, 30), uniform(1500, 3000), stats.logistic(1, 0.03),
)  # fmt: skip
def battery(current, resistance, capacity, cooling, air, activation, ageing):
    def rates(t, kelvin, charge):
        ohms = resistance * ageing * np.exp(activation * (1 / kelvin - 1 / 298)) * (2 - charge)
        return (4 * current**2 * ohms - cooling * (kelvin - air)) / capacity, -current / 4000

    return marched(rates, (air, 1), 600, 12)[-1, 0] - air


@simulation(
    normal(1, 0.05), normal(1, 0.1), lognormal(0.6, 0.15), gamma(0.5, 16), uniform(1, 3),
    smooth=False,
)  # fmt: skip
def yielding_frame(mass, spring, strength, force, duration):
    x = v = resistance = peak = 0.0
    for step in range(50):
        v = v + 0.12 * (force * np.exp(-0.12 * step / duration) - resistance) / mass
        x, resistance = x + 0.12 * v, np.clip(resistance + 0.12 * v * spring, -strength, strength)
        peak = np.maximum(peak, x)
    return peak


@simulation(*[gamma(1, 3)] * 8, uniform(1.5, 3), uniform(0.8, 1.2), smooth=False)
def reservoir(*inputs):
    *inflows, size, demand = inputs
    stored, spilt = size / 2, 0.0
    for inflow in inflows:
        stored = np.maximum(stored + inflow - demand, 0)
        stored, spilt = np.minimum(stored, size), spilt + np.maximum(stored - size, 0)
    return spilt


@simulation(normal(5, 0.4), uniform(0.1, 0.3), uniform(4, 8), uniform(19, 22), smooth=False)
def thermostat(outside, leak, power, target):
    room, is_on, used = 16.0, True, 0.0
    for _ in range(60):
        is_on = (room < target - 1) | (is_on & (room < target + 1))
        room, used = room + 0.2 * (power * is_on - leak * (room - outside)), used + power * is_on
    return used


@simulation(*SIMULATIONS["predators"].inputs, smooth=False)
def outbreak(*inputs):
    return 1.0 * (predators(*inputs) > 2)


@simulation(*[lognormal(3, 0.3)] * 4, *[stats.triang(0.3, 1, 5)] * 4, smooth=False)
def schedule(*tasks):
    start = np.maximum(tasks[0] + tasks[4], tasks[1] + tasks[5])
    return np.maximum(start + tasks[2], tasks[0] + tasks[6] + tasks[3]) + tasks[7]


@simulation(uniform(1, 2), stats.beta(12, 4), uniform(0, 0.3), smooth=False)
def bouncing_ball(height, restitution, drag):
    speed = 0.0
    for _ in range(75):
        speed = speed - 0.02 * (9.81 + drag * speed)
        height = height + 0.02 * speed
        height, speed = np.abs(height), np.where(height < 0, -restitution * speed, speed)
    return height


@simulation(*[stats.norm()] * 10, smooth=False)
def seepage_peak(*modes):
    return chain(np.exp(0.8 * _field(modes, 1)), 0, np.ones((31, 1)) / 1024).max(axis=0).clip(0.13)


@simulation(uniform(0.2, 0.6), normal(1, 0.1), smooth=False)
def sliding_block(friction, spring):
    x, v = 2.0, 0.0
    for _ in range(60):
        v = v - 0.1 * spring * x
        v = np.sign(v) * np.maximum(np.abs(v) - 0.1 * friction, 0)
        x = x + 0.1 * v
    return x + 1
