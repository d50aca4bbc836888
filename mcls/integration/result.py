"""The result of an integration."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from mcls.errors import InputError, warn
from mcls.integration import display
from mcls.status import Status, first_of

_USUAL_QUANTILES = (0.05, 0.5, 0.95)
_MOST_OUTPUTS_REPORTED = 8


@dataclass(frozen=True, eq=False)
class Result:
    """An estimate with its error bar.

    `float(result)` is the value, `print(result)` gives a short summary, and a notebook shows a
    table.

    Attributes
    ----------
    value : float, complex or ndarray
        The estimate. With several outputs it has the shape of one value of f.
    stderr : float or ndarray
        Its standard error. It is NaN where the method has no error estimate.
    interval : tuple
        The lower and the upper end of the confidence interval, each shaped like `value`.
    evaluations : int
        The number of points at which f was evaluated.
    status : Status
        A string: "ok", or a short word for why the result needs care. Any other status also
        raises an `IntegrationWarning`.
    message : str
        What the status means, and what to do about it.
    method : str
        The method, with the options that differ from its defaults.
    level : float
        The confidence level of `interval`.
    log : bool
        Whether `value`, `stderr` and `interval` describe the logarithm of the integral.
    names : tuple of str
        The names of the inputs.
    n, basis_size, cond
        The degree, the number of terms and the condition number of the fit. Without a fit they are
        None, None and NaN.
    stderr_classic : float or ndarray
        The textbook error bar of a least-squares fit, which is too small for small samples.
    details : dict
        What the method has to add, such as an acceptance rate.
    surrogate : callable or None
        The best fit, which need not be a polynomial. It takes an (m, d) array of points, and
        stands in for f.
    held_out_error : float, ndarray or None
        The surrogate's root mean square error at points that it had not seen; NaN without any.
    variance, sobol_first, sobol_total
        The surrogate's own variance and Sobol' indices, without intervals; None without a fit.
    answers : object or None
        The evaluations from which `std`, `quantile`, `probability`, `sobol` and `plot` work.

    Examples
    --------
    >>> import mcls
    >>> result = mcls.integrate("x^2", [(0, 3)], "mc", M=10_000, seed=0)
    >>> print(result)
    8.990, 95% interval 8.832 to 9.148 (10000 evaluations, mc)
    """

    value: Any
    stderr: Any
    interval: tuple[Any, Any]
    evaluations: int
    basis_size: int | None = None
    cond: float = math.nan
    status: str = Status.OK
    message: str = ""
    method: str = ""
    n: int | None = None
    level: float = 0.95
    stderr_classic: Any = math.nan
    details: dict[str, Any] = field(default_factory=dict)
    surrogate: Any = None
    names: tuple[str, ...] = ()
    log: bool = False
    answers: Any = None

    @property
    def failing_point(self) -> list[float] | None:
        """From `mcls.probability`: the most likely input at which f passes the threshold."""
        return self.details.get("failing_point")

    @property
    def held_out_error(self) -> Any:
        """The surrogate's root mean square error at points that it had not seen."""
        return None if self.surrogate is None else self.surrogate.held_out_error

    @property
    def variance(self) -> Any:
        """The variance of the fit over the inputs."""
        return None if self.surrogate is None else self.surrogate.variance

    @property
    def sobol_first(self) -> Any:
        """Each input's share of `variance` on its own."""
        return None if self.surrogate is None else self.surrogate.sobol_first

    @property
    def sobol_total(self) -> Any:
        """Each input's share of `variance`, its interactions included."""
        return None if self.surrogate is None else self.surrogate.sobol_total

    def std(self) -> "Result":
        """The standard deviation of f over its inputs, from the same evaluations.

        This is the spread of f itself, whereas `stderr` is the error of its mean. An interval or a
        region counts as a uniform distribution. The answer is a `Result`, with its own interval.

        >>> import mcls
        >>> result = mcls.integrate("x1 + x2", ["norm(0, 3)", "norm(0, 4)"], M=256, seed=0)
        >>> round(result.std().value, 6)
        5.0
        """
        return self._answers().std()

    def quantile(self, q: Any) -> "Result":
        """The value that f stays below with probability `q`, as a `Result` with its interval.

        `q` lies between 0 and 1. A list of them adds a first axis to the answer. The status is
        "too-rare" where less than one evaluation is expected beyond the quantile.

        >>> import mcls
        >>> round(mcls.integrate("2 * x", ["0:1"], M=256, seed=0).quantile(0.95).value, 3)
        1.9
        """
        return _warned(self._answers().quantile(q))

    def probability(self, *, above: Any = None, below: Any = None) -> "Result":
        """The probability that f is `above` or `below` a threshold, or with both, between them.

        The answer is a `Result` with its interval. The status is "too-rare" where less than one
        evaluation is expected on one side; `mcls.probability` is made for that case.

        >>> import mcls
        >>> result = mcls.integrate("2 * x", ["0:1"], M=256, seed=0)
        >>> round(result.probability(above=1.5).value, 3)
        0.25
        """
        return _warned(self._answers().probability(above, below))

    def sobol(self, total: bool = False) -> "Result":
        """Each input's share of the variance of f, as a `Result` with intervals.

        The share is that of the input alone, or with `total`, that of the input with all its
        interactions. Inputs that depend on each other have one share together. The last axis of
        the answer's `value` follows its `names`.

        >>> import mcls
        >>> result = mcls.integrate("a + b", {"a": "norm(0, 3)", "b": "norm(0, 4)"}, M=256, seed=0)
        >>> shares = result.sobol()
        >>> dict(zip(shares.names, shares.value.round(6).tolist()))
        {'a': 0.36, 'b': 0.64}
        """
        return self._answers().sobol(total)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        above: Any = None,
        below: Any = None,
        outputs: Sequence[str] = (),
    ) -> Any:
        """A matplotlib figure of f's distribution, its Sobol' indices and the quality of the fit.

        Parameters
        ----------
        path : path, optional
            A .png, .pdf or .svg file to save it in. Without one, the figure belongs to pyplot.
        above, below : float, optional
            Thresholds to mark on the distribution.
        outputs : sequence of str
            Names for the outputs, each of which gets a row of panels.
        """
        from mcls.integration.picture import figure_of

        thresholds = [float(value) for value in (above, below) if value is not None]
        return figure_of(self, path, outputs, thresholds)

    def report(
        self, quantiles: Any = (), above: Any = None, below: Any = None, spread: bool | None = None
    ) -> display.Report:
        """The answers that `to_dict` and the command line give; see `to_dict` for the arguments."""
        asked = np.ravel(quantiles).tolist()
        if spread is None:
            is_cheap = self.answers is not None and self.answers.are_ready
            spread = is_cheap and np.size(self.value) <= _MOST_OUTPUTS_REPORTED
        if asked:
            found = {float(q): self.quantile(q) for q in asked}
        else:
            found = {q: self._answers().quantile(q) for q in _USUAL_QUANTILES if spread}
        has_threshold = above is not None or below is not None
        return display.Report(
            self.std() if spread else None,
            found,
            (above, below, self.probability(above=above, below=below)) if has_threshold else None,
            (self.sobol(), self.sobol(total=True)) if spread else None,
        )

    def to_dict(
        self, quantiles: Any = (), above: Any = None, below: Any = None, spread: bool | None = None
    ) -> dict[str, Any]:
        """The fields and the answers as strict JSON holds them: NaN is None, infinity is "inf".

        Parameters
        ----------
        quantiles : float or sequence of float
            The q of each quantile to give. With `spread`, the default is 0.05, 0.5 and 0.95.
        above, below : float, optional
            Thresholds whose probability to give.
        spread : bool, optional
            Whether to give the standard deviation and the Sobol' indices with their intervals. By
            default they are given where that needs no new fit, as after "auto", for a few outputs.
        """
        names = [item.name for item in fields(self) if item.name not in ("surrogate", "answers")]
        own = {
            name: getattr(self, name)
            for name in [*names, "held_out_error", "variance", "sobol_first", "sobol_total"]
        }
        return display.as_plain_data(own | self.report(quantiles, above, below, spread).as_dict())

    def _answers(self) -> Any:
        if self.answers is None:
            raise InputError(
                "this result keeps no sample of f over the whole domain. Use integrate without "
                "log=True, and for a narrow peak or an event with method='sobol'."
            )
        return self.answers

    def __float__(self) -> float:
        if np.iscomplexobj(self.value):
            raise TypeError("this result is complex: use complex(result), or result.value.")
        return complex(self).real

    def __complex__(self) -> complex:
        if np.size(self.value) != 1:
            raise TypeError(f"this result has {np.size(self.value)} outputs: use result.value.")
        return complex(np.ravel(self.value)[0])

    def __format__(self, specification: str) -> str:
        return format(self.value, specification) if specification else str(self)

    def __str__(self) -> str:
        return display.summary(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)

    def __repr__(self) -> str:
        shown = ["value", "stderr", "interval", "evaluations", "method"]
        shown += ["status"] if self.basis_size is None else ["basis_size", "cond", "status"]
        return f"Result({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"


@dataclass(frozen=True, eq=False, repr=False)
class MultilevelResult(Result):
    """A `Result` whose `interval` includes the bias of the finest level. `stderr` does not.

    Attributes
    ----------
    bias : float or ndarray
        The bound on that bias. It is infinite where the differences do not shrink.
    work : float
        The sum of the costs of all `evaluations`, at all levels.
    levels : list of dict
        For each term of the sum, its `level`, its number of `evaluations`, the `cost` of one,
        which includes the level below, and the `mean`, `stderr` and `spread` (root mean square)
        of its values. With `log`, these three and `bias` are shares of the integral.
    rates : dict
        From one level to the next, the differences' `mean` and `spread` fall by 2 to these
        powers, and the `cost` grows by 2 to this power. They are fitted to the last four levels.
    """

    bias: Any = 0.0
    work: float = 0.0
    levels: list[dict[str, Any]] = field(default_factory=list)
    rates: dict[str, Any] = field(default_factory=dict)

    def table(self) -> str:
        """The levels and the rates as text. With several outputs it shows the largest numbers."""

        def text(value: Any) -> str:
            largest = np.ravel(value)[np.abs(value).argmax()]
            return str(value) if isinstance(value, int) else f"{largest:.4g}"

        rows = [list(row) for row in self.levels[:1]]
        rows += [list(map(text, row.values())) for row in self.levels]
        lines = ["".join(f"{cell:>13}" for cell in row) for row in rows]
        rates = ", ".join(f"{name} {text(rate)}" for name, rate in self.rates.items())
        facts = [("bias bound", text(self.bias)), ("work", f"{self.work:g}"), ("rates", rates)]
        return "\n".join([display.as_text([fact for fact in facts if fact[1]]), *lines])


def flagged(result: Result, concerns: dict[str, str]) -> Result:
    """The result with these concerns after any that it has, and a warning of the new ones."""
    if not concerns:
        return result
    warn("{}: {}".format(*first_of(concerns)))
    earlier = {} if result.status == Status.OK else {result.status: result.message}
    status, message = first_of(earlier | concerns)
    return replace(result, status=status, message=message)


def _warned(answer: Result) -> Result:
    """A status that the answer merely inherits has had its warning."""
    if answer.status == Status.TOO_RARE:
        warn(f"{answer.status}: {answer.message}")
    return answer
