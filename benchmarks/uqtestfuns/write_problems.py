"""Write the `problems:` of config.yaml, and references.csv, without any method of mcls.

Each reference is the most certain of up to four values: a closed form, a tensor Gauss rule,
scipy's adaptive cubature, and two million scrambled Sobol' points. It must agree with the last.
"""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import models
import numpy as np
import pandas as pd
from scipy import integrate, special, stats

HERE = Path(__file__).parent
Function = Callable[[np.ndarray], np.ndarray]
Value = tuple[float, float]  # with its uncertainty
LARGEST_GRID = 3_000_000
SIZES = [*range(1, 13), 14, 16, 20, 24, 32, 48, 64, 96, 128]
ROUNDING = 1e-15
# Products of kinked or peaked factors, which no rule resolves. Genz's have a = 5 and b = 1/2.
CLOSED_FORMS = {
    "BratleyA": 1.0,
    "SobolG": 1.0,
    "SobolGStar": 1.0,
    "GenzContinuous": (-2 * math.expm1(-2.5) / 5) ** models.DIMENSION,
    "GenzDiscontinuous": (math.expm1(2.5) / 5) ** models.DIMENSION,
    "GenzGaussian": (math.sqrt(math.pi) * math.erf(2.5) / 5) ** models.DIMENSION,
    "GenzProductPeak": (10 * math.atan(2.5)) ** models.DIMENSION,
}


def on_cube(f: Function, inputs: list[Any]) -> Function:
    return lambda u: f(
        np.transpose([x.ppf(u[:, j].clip(1e-16, 1 - 1e-16)) for j, x in enumerate(inputs)])
    )


def by_sobol(g: Function, d: int) -> Value:
    means = [g(stats.qmc.Sobol(d, bits=53, rng=seed).random(2**18)).mean() for seed in range(8)]
    return np.mean(means), stats.t.ppf(0.9995, 7) * stats.sem(means)


def by_cubature(g: Function, d: int) -> Value:
    result = integrate.cubature(
        g, np.zeros(d), np.ones(d), rtol=1e-14, max_subdivisions=900 // d**2
    )
    return float(result.estimate), float(result.error)


def gauss_rule(distribution: Any, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Hermite's in the normal score of an unbounded input, and otherwise Legendre's."""
    low, high = distribution.support()
    if math.isinf(high):
        z, weights = special.roots_hermitenorm(size)
        tail = special.ndtr(-np.abs(z))
        return np.where(
            z < 0, distribution.ppf(tail), distribution.isf(tail)
        ), weights / weights.sum()
    t, weights = special.roots_sh_legendre(size)
    ends = [low, high]
    if distribution.dist.name == "triang":
        ends.insert(1, low + distribution.kwds["c"] * (high - low))
    x = (np.c_[ends[:-1]] + np.outer(np.diff(ends), t)).ravel()
    weights = np.outer(np.diff(ends), weights).ravel() * distribution.pdf(x)
    return x, weights / weights.sum()


def by_gauss(f: Function, inputs: list[Any]) -> Value:
    """Each axis gets the nodes that it needs on 32 lines, whose errors give the uncertainty."""
    anchors = np.transpose([x.rvs(32, random_state=j) for j, x in enumerate(inputs)])

    def on_lines(axis: int, size: int) -> np.ndarray:
        nodes, weights = gauss_rule(inputs[axis], size)
        x = np.repeat(anchors, len(nodes), axis=0)
        x[:, axis] = np.tile(nodes, len(anchors))
        return f(x).reshape(len(anchors), -1) @ weights

    errors = []
    for axis in range(len(inputs)):
        lines = np.array([on_lines(axis, size) for size in [*SIZES, 200]])
        misses = np.abs(lines[:-1] - lines[-1]).mean(axis=1)
        errors.append(np.maximum.accumulate(misses[::-1])[::-1])  # no lucky size
    for wanted in np.sort(np.ravel(errors)):
        steps = [min(np.count_nonzero(own > wanted), len(SIZES) - 1) for own in errors]
        rules = [gauss_rule(x, SIZES[step]) for x, step in zip(inputs, steps, strict=True)]
        if math.prod(len(nodes) for nodes, _ in rules) <= LARGEST_GRID:
            break
    shape = [len(nodes) for nodes, _ in rules]
    total = []
    for rows in np.array_split(np.arange(math.prod(shape)), 32):
        at = list(zip(rules, np.unravel_index(rows, shape), strict=True))
        if len(rows):
            x = np.transpose([nodes[i] for (nodes, _), i in at])
            total.append((f(x) * math.prod(weights[i] for (_, weights), i in at)).sum())
    return math.fsum(total), 2 * sum(own[step] for own, step in zip(errors, steps, strict=True))


def reference(name: str) -> dict[str, Any]:
    f, inputs = models.model(name), [getattr(stats, kind)(**p) for kind, p in models.inputs(name)]
    g, d = on_cube(f, inputs), len(inputs)
    size = np.abs(g(stats.qmc.Sobol(d, rng=0).random(2**12))).mean()
    values = {"Sobol'": by_sobol(g, d)}
    if name in CLOSED_FORMS:
        values["closed form"] = (CLOSED_FORMS[name], 0.0)
    else:
        values["Gauss"] = by_gauss(f, inputs)
        if d <= 3 and values["Gauss"][1] > 1e-13 * size:
            values["cubature"] = by_cubature(g, d)
    source = min(values, key=lambda key: values[key][1])
    value, uncertainty = values[source]
    uncertainty = max(uncertainty, ROUNDING * size)
    check, within = values["Sobol'"]
    if abs(check - value) > uncertainty + within + 10 * ROUNDING * size:
        raise ArithmeticError(f"the values for {name} disagree: {values}")
    return {"problem": name, "value": value, "uncertainty": uncertainty, "source": source}


def entry(name: str, exact: float) -> str:
    texts = [
        f"{kind}({', '.join(f'{key}={value!r}' for key, value in parameters.items())})"
        for kind, parameters in models.inputs(name)
    ]
    domain = ", ".join(texts)
    return (
        f"  {name}:\n    python: models.py:{name}\n    exact: {exact!r}\n    domain: [{domain}]\n"
    )


def main() -> None:
    table = pd.DataFrame(map(reference, models.names()))
    table["uncertainty"] = table["uncertainty"].map("{:.1e}".format)
    table.to_csv(HERE / "references.csv", index=False)
    problems = "".join(map(entry, table["problem"], table["value"]))
    config = (HERE / "config.yaml").read_text("utf-8")
    config = re.sub(r"&all \[.*?\]", f"&all [{', '.join(table['problem'])}]", config)
    (HERE / "config.yaml").write_text(
        re.sub(r"(?s)\nproblems:\n.*", f"\nproblems:\n{problems}", config), "utf-8"
    )


if __name__ == "__main__":
    main()
