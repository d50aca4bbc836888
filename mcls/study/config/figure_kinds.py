"""The kinds of figure a sweep can ask for. The config check reads this without matplotlib."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mcls.errors import InputError, did_you_mean
from mcls.parsing.arguments import one_of, positive_number
from mcls.parsing.formula import CoordinateFormula
from mcls.parsing.spec import Spec, parse_spec

if TYPE_CHECKING:
    from mcls.problems import Problem

Option = int | float | str


@dataclass(frozen=True)
class FigureKind:
    """What a figure shows, and the options it takes with their defaults."""

    caption: str
    options: Mapping[str, Option] = field(default_factory=dict)
    # An illustration is drawn from a table of its own, not from the sweep's cells.
    illustration: bool = False
    needs_problem: bool = True


_CHOICES = {
    "x": ("evaluations", "M"),
    "panels": ("auto", "method", "n", "problem"),
    "statistic": ("median", "rmse"),
}
_BOX = "a problem on a finite box"
_INTERVAL = "a problem on one finite interval"
_NEURON = "the problem fitzhugh-nagumo"
_PROBLEMS_WANTED = {
    "trajectories": _NEURON,
    "hits": _INTERVAL,
    "proposal": _INTERVAL,
    "two-level-proposal": _BOX,
    "free-node-errors": _BOX,
}

FIGURE_KINDS: dict[str, FigureKind] = {
    "error": FigureKind(
        "Error against cost, with its quartiles over the seeds. Lower is better; the dotted "
        "guides have the slopes that theory gives.",
        {"x": "evaluations", "panels": "auto", "statistic": "median"},
    ),
    "condition": FigureKind(
        "Condition number of the fit against M. Near 1 the fit is stable; near 1e16 rounding "
        "decides it.",
        {"panels": "auto"},
    ),
    "coverage": FigureKind(
        "Share of the 95% intervals that hold the reference value. A sound error bar puts 19 "
        "points in 20 or more inside the grey band.",
        {"panels": "auto"},
    ),
    "distribution": FigureKind(
        "Histograms of the estimates over the seeds at the largest M, each on its own scale, "
        "with their mean squared error. The bars above compare the methods' spreads."
    ),
    "error-against-time": FigureKind(
        "Error against the run time of one estimate. The lowest curve gives most accuracy for "
        "the time, on the machine that ran the study.",
        {"panels": "auto", "statistic": "median"},
    ),
    "estimated-error": FigureKind(
        "Each run's standard error against its true error. With an honest error bar, about one "
        "run in twenty lies above the dashed line."
    ),
    "estimate": FigureKind(
        "The first seed's estimate and 95% interval as the cost grows, beside the reference.",
        {"panels": "auto"},
    ),
    "order": FigureKind(
        "Fitted order of convergence against the dimension, beside the expected order."
    ),
    "mse-table": FigureKind(
        "At the largest M: the mean squared error, what the error bars predict for it, and the "
        "width of the 95% interval. With honest error bars the first two agree."
    ),
    "estimate-table": FigureKind(
        "The first seed's estimate, its absolute and relative error and its 95% interval, at "
        "each M."
    ),
    "optimal-density": FigureKind(
        "The density that the weighted methods sample, over a histogram of its samples.",
        illustration=True,
        needs_problem=False,
    ),
    "acceptance": FigureKind(
        "Share of proposals that the two rejection samplers of the optimal density accept, "
        "against the dimension.",
        illustration=True,
        needs_problem=False,
    ),
    "trajectories": FigureKind(
        "The FitzHugh-Nagumo model: v and w against time, the phase plane, and Q over (a, b).",
        illustration=True,
    ),
    "integrand": FigureKind(
        "The integrand along the diagonal of its domain, and over its first two axes.",
        illustration=True,
    ),
    "two-level-proposal": FigureKind(
        "Variance of importance sampling against the ratio of a proposal with two levels: one "
        "in the corners where the mean coordinate is below 1/4 or above 3/4, one between.",
        illustration=True,
    ),
    "free-node-errors": FigureKind(
        "The error of each draw of one-free-node against the free node's first coordinate. The "
        "large errors sit near 1.",
        illustration=True,
    ),
    "node-density": FigureKind(
        "A coordinate of six-node's nodes must be uniform. It is not when consecutive terms of "
        "one low-discrepancy sequence stand in for independent numbers.",
        illustration=True,
        needs_problem=False,
    ),
    "hits": FigureKind(
        "The points of hit-or-miss under and over the integrand, with the variance a sample.",
        {"height": 1.0},
        illustration=True,
    ),
    "proposal": FigureKind(
        "An integrand f, a proposal density q and the ratio f/q that importance sampling "
        "averages. The flatter the ratio, the smaller the variance.",
        {"density": "1.5*(1-x^2)", "envelope": 1.5},
        illustration=True,
    ),
    "samplers": FigureKind(
        "Two ways to sample the density 2x: inversion of F = x^2, and rejection under height 2.",
        illustration=True,
        needs_problem=False,
    ),
}


def choose_figure(text: str) -> Spec:
    """Check a figure written as `error` or `error(x=M)`."""
    figure = parse_spec(text)
    if figure.name not in FIGURE_KINDS:
        raise InputError(
            f"There is no figure kind {figure.name!r}. {did_you_mean(figure.name, FIGURE_KINDS)}"
        )
    defaults = FIGURE_KINDS[figure.name].options
    for name, value in figure.options.items():
        if name not in defaults:
            raise InputError(
                f"The figure {figure.name} has no option {name!r}. {did_you_mean(name, defaults)}"
            )
        if name in _CHOICES:
            one_of(value, name, _CHOICES[name])
        elif isinstance(defaults[name], float):
            positive_number(value, name)
        else:
            CoordinateFormula(str(value), 1)
    return figure


def check_problem(figure: Spec, problem: "Problem") -> None:
    """Refuse a problem that an illustration cannot show."""
    wanted, domain = _PROBLEMS_WANTED.get(figure.name), problem.domain
    suits = {
        None: True,
        _BOX: domain.is_box,
        _INTERVAL: domain.is_box and domain.d == 1,
        _NEURON: problem.name.partition("(")[0] == "fitzhugh-nagumo",
    }
    if not suits[wanted]:
        raise InputError(
            f"The figure {figure.name} needs {wanted}, not {problem.name}. "
            "Change the sweep's first problem, or use the figure integrand, which shows any."
        )


def figure_options(figure: Spec) -> dict[str, Option]:
    """The figure's options, with the defaults filled in."""
    return {**FIGURE_KINDS[figure.name].options, **figure.options}
