"""The one list of the kinds of figure. It needs no matplotlib, so a config is checked quickly."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from mcls.errors import InputError, did_you_mean
from mcls.parsing.arguments import one_of, positive_number, true_or_false, whole_number
from mcls.parsing.formula import CoordinateFormula
from mcls.parsing.spec import Option, Spec, check_options, choice_option, parse_spec
from mcls.plots.columns import COSTS

if TYPE_CHECKING:
    from mcls.problems import Problem


class Need(NamedTuple):
    """The problems that a kind can show."""

    description: str
    is_met: Callable[["Problem"], bool]


_ANY = Need("a problem", lambda problem: True)
_BOX = Need("a problem on a finite box", lambda problem: problem.domain.is_box)
_INTERVAL = Need(
    "a problem on one finite interval",
    lambda problem: problem.domain.is_box and problem.domain.d == 1,
)
_NEURON = Need(
    "the problem fitzhugh-nagumo",
    lambda problem: parse_spec(problem.name).name == "fitzhugh-nagumo",
)


@dataclass(frozen=True)
class FigureKind:
    """`function` is the "module:name" that draws it, in `mcls.plots.sweeps`.

    An illustration is drawn from a table of its own, not from the sweep's cells. Its `function`
    is a bare name, which computes that table in `mcls.study.stages.illustrations`, and draws it in
    `mcls.plots.illustrations`.
    """

    function: str
    caption: str
    options: Mapping[str, Option] = field(default_factory=dict)
    illustration: bool = False
    is_table: bool = False
    problem: Need | None = _ANY

    @property
    def needs_problem(self) -> bool:
        return self.problem is not None


def _size(value: Any, name: str) -> int | str:
    if isinstance(value, str):
        return one_of(value, name, ("largest", "all"))
    return whole_number(value, name, minimum=1)


def _formula(value: Any, name: str) -> str:
    CoordinateFormula(str(value), 1)
    return str(value)


def _along(default: str) -> dict[str, Option]:
    """Which names `x` may have depends on the sweep, so `check_sweep` sees to that."""
    return {"x": Option(default, lambda value, name: str(value)), **_SIZE, **_PANELS}


_SIZE = {"M": Option("largest", _size)}
_PANELS = {"panels": choice_option("auto", ("auto", "method", "n", "problem"))}
_STATISTIC = {"statistic": choice_option("median", ("median", "rmse"))}
_RELATIVE = {"relative": Option(False, true_or_false)}

FIGURE_KINDS: dict[str, FigureKind] = {
    "error": FigureKind(
        "convergence:error",
        "The error, with its quartiles over the seeds. Lower is better; any dotted "
        "guides have the slopes that theory gives.",
        _along("evaluations") | _STATISTIC | _RELATIVE,
    ),
    "condition": FigureKind(
        "convergence:condition",
        "Condition number of the fit. Near 1 the fit is stable; near 1e16 rounding decides it.",
        _along("M"),
    ),
    "coverage": FigureKind(
        "error_bars:coverage",
        "Share of the 95% intervals that hold the reference value. A sound error bar puts 19 "
        "points in 20 or more inside the grey band.",
        _along("M"),
    ),
    "distribution": FigureKind(
        "error_bars:distribution",
        "Histograms of the estimates over the seeds, each on its own scale, "
        "with their mean squared error. The bars above compare the methods' spreads.",
        _SIZE,
    ),
    "error-against-time": FigureKind(
        "convergence:error_against_time",
        "Error against the run time of one estimate. The lowest curve gives most accuracy for "
        "the time, on the machine that ran the study.",
        {"clock": choice_option("wall", ("wall", "cpu"))} | _PANELS | _STATISTIC | _RELATIVE,
    ),
    "standard-error": FigureKind(
        "convergence:standard_error",
        "The estimated standard error beside the true error. With an honest error bar each dashed "
        "line follows its solid one.",
        _along("M"),
    ),
    "estimated-error": FigureKind(
        "error_bars:estimated_error",
        "Each run's standard error against its true error. With an honest error bar, about one "
        "run in twenty lies above the dashed line.",
    ),
    "estimate": FigureKind(
        "error_bars:estimate",
        "The first seed's estimate and 95% interval as the cost grows, beside the reference.",
        _PANELS,
    ),
    "order": FigureKind(
        "convergence:order",
        "Fitted order of convergence against the dimension, beside the expected order.",
    ),
    "profile": FigureKind(
        "convergence:profile",
        "For each method, the share of the problems on which its error is within a factor of the "
        "best method's. Higher is better, and the height at 1 is the share that it wins.",
        _SIZE | _STATISTIC | {"up_to": Option(None, positive_number)},
    ),
    "mse-table": FigureKind(
        "tables:mse_table",
        "The mean squared error, what the error bars predict for it, and the "
        "width of the 95% interval. With honest error bars the first two agree.",
        _SIZE,
        is_table=True,
    ),
    "estimate-table": FigureKind(
        "tables:estimate_table",
        "The first seed's estimate, its absolute and relative error and its 95% interval, at "
        "each M.",
        is_table=True,
    ),
    "optimal-density": FigureKind(
        "optimal_density",
        "The density that the weighted methods sample, over a histogram of its samples.",
        illustration=True,
        problem=None,
    ),
    "acceptance": FigureKind(
        "acceptance",
        "Share of proposals that the two rejection samplers of the optimal density accept, "
        "against the dimension.",
        illustration=True,
        problem=None,
    ),
    "trajectories": FigureKind(
        "trajectories",
        "The FitzHugh-Nagumo model: v and w against time, the phase plane, and Q over (a, b).",
        illustration=True,
        problem=_NEURON,
    ),
    "integrand": FigureKind(
        "integrand",
        "The integrand along the diagonal of its domain, and over its first two axes.",
        illustration=True,
    ),
    "two-level-proposal": FigureKind(
        "two_level_proposal",
        "Variance of importance sampling against the ratio of a proposal with two levels: one "
        "in the corners where the mean coordinate is below 1/4 or above 3/4, one between.",
        illustration=True,
        problem=_BOX,
    ),
    "free-node-errors": FigureKind(
        "free_node_errors",
        "The error of each draw of one-free-node against the free node's first coordinate. The "
        "large errors sit near 1.",
        illustration=True,
        problem=_BOX,
    ),
    "node-density": FigureKind(
        "node_density",
        "A coordinate of six-node's nodes must be uniform. It is not when consecutive terms of "
        "one low-discrepancy sequence stand in for independent numbers.",
        illustration=True,
        problem=None,
    ),
    "hits": FigureKind(
        "hits",
        "The points of hit-or-miss under and over the integrand, with the variance per sample.",
        {"height": Option(1.0, positive_number)},
        illustration=True,
        problem=_INTERVAL,
    ),
    "proposal": FigureKind(
        "proposal",
        "An integrand f, a proposal density q and the ratio f/q that importance sampling "
        "averages. The flatter the ratio, the smaller the variance.",
        {"density": Option("1.5*(1-x^2)", _formula), "envelope": Option(1.5, positive_number)},
        illustration=True,
        problem=_INTERVAL,
    ),
    "samplers": FigureKind(
        "samplers",
        "Two ways to sample the density 2x: inversion of F = x^2, and rejection under height 2.",
        illustration=True,
        problem=None,
    ),
}


def choose_figure(text: str) -> Spec:
    """Check a figure written as `error` or `error(x=M)`."""
    figure = parse_spec(text)
    if figure.name not in FIGURE_KINDS:
        raise InputError(
            f"There is no figure kind {figure.name!r}. {did_you_mean(figure.name, FIGURE_KINDS)}"
        )
    known = FIGURE_KINDS[figure.name].options
    figure = Spec(figure.name, check_options(f"The figure {figure.name}", figure.options, known))
    if "M" in figure.options and (x := figure_options(figure).get("x")) in COSTS:
        raise InputError(
            f"with x={x}, the figure {figure.name} shows every M. Leave M out, or choose another x."
        )
    return figure


def figure_options(figure: Spec) -> dict[str, Any]:
    """The figure's options, with the defaults filled in."""
    known = FIGURE_KINDS[figure.name].options
    return {name: option.default for name, option in known.items()} | figure.options


def figure_stems(figures: Iterable[Spec]) -> dict[str, Spec]:
    """The names of a sweep's figures as files: `error`, and `error-2` for a second of that kind."""
    counts: Counter[str] = Counter()
    stems = {}
    for figure in figures:
        counts[figure.name] += 1
        number = counts[figure.name]
        stems[f"{figure.name}-{number}" if number > 1 else figure.name] = figure
    return stems


def check_sweep(figure: Spec, options: Collection[str], sizes: Collection[int]) -> None:
    """Refuse an `x` or an `M` that a sweep with these option columns and sizes does not have."""
    x, M = figure.options.get("x"), figure.options.get("M")
    if x is not None and x not in (choices := [*COSTS, "d", "n", *options]):
        raise InputError(
            f"x={x} is neither a cost nor an option that this sweep sets. "
            f"Choose from: {', '.join(choices)}."
        )
    if isinstance(M, int) and M not in sizes:
        raise InputError(f"the sweep has no M = {M}. Choose from: {', '.join(map(str, sizes))}.")


def check_problem(figure: Spec, problem: "Problem") -> None:
    """Refuse a problem that an illustration cannot show."""
    need = FIGURE_KINDS[figure.name].problem
    if need is not None and not need.is_met(problem):
        raise InputError(
            f"The figure {figure.name} needs {need.description}, not {problem.name}. "
            "Change the sweep's first problem, or use the figure integrand, which shows any."
        )
