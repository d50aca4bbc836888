"""A design in Python: draw it, write it, read it, extend it, and estimate from it."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mcls.domain import Domain
from mcls.errors import InputError
from mcls.evaluation.calls import is_valid
from mcls.evaluation.evaluator import Recorded
from mcls.files.designs.filled import filled_design, header_for
from mcls.files.designs.records import LogDesign, StoredDesign, encode
from mcls.files.formats import read_file_table, write_rows
from mcls.files.table import MINUS_INFINITY, Cell, as_names
from mcls.integration.result import Result
from mcls.integration.samples import design_method, draw_design
from mcls.integration.solve import checked_seed
from mcls.parsing.arguments import true_or_false, whole_number
from mcls.sampling.points import generator

PathLike = str | os.PathLike[str]
# A column that the user added to a file: its name, and its cells in the order of the points.
Added = tuple[str, list[Cell]]


class RunPlan:
    """The points at which to run a model, with the values found so far.

    `mcls.design` and `mcls.read_design` return one.

    Attributes
    ----------
    x : (m, d) array
        The inputs of each run, in your own units. Row i is the point numbered i + 1 in a file.
    names : tuple of str
        The names of the columns of x.
    y : (m,) or (m, k) array
        The model's values, with NaN where there is none yet. Assign to it, or to some of its rows.
    domain : Domain
    method : str
    log : bool
        Whether y holds logarithms. Then -inf is a value.
    """

    def __init__(
        self, stored: StoredDesign, added: Sequence[Added] = (), outputs: Sequence[int] = ()
    ) -> None:
        self._stored, self._added, self._outputs = stored, list(added), list(outputs)
        self.domain, self.method, self.names = stored.domain, stored.method, stored.domain.names
        self.x = stored.user_points()
        self.x.flags.writeable = False  # the estimate uses the stored points
        self.y: Any = np.full(len(self.x), np.nan)

    @property
    def log(self) -> bool:
        return self._stored.log

    def __len__(self) -> int:
        return len(self.x)

    def __repr__(self) -> str:
        finished = is_valid(self._values(), self.log).all(axis=1).sum()
        return f"<RunPlan of {self.method}: {len(self)} runs, {finished} with values>"

    def estimate(
        self, y: Any = None, level: float = 0.95, allow_failed: float = 0.0, *, log: bool = False
    ) -> Result:
        """The integral from the values at the points.

        Parameters
        ----------
        y : (m,) or (m, ...) array, optional
            The values, in the order of `x`. By default, the attribute `y`.
        level : float
            The probability with which the interval should hold the integral.
        allow_failed : float
            The share of the values that may be NaN. A fit then stands in for them.
        log : bool
            Whether the values are logarithms, although the design was drawn without `log`.
        """
        log = true_or_false(log, "log") or self.log
        if y is None:
            y = self._logs() if log and not self.log else self.y
        # Here it names a missing value by its row of x, which an extended design reorders.
        Recorded(y, len(self), log, allow_failed)(self.x)
        return self._stored.estimate(np.asarray(y), level, allow_failed, log)

    def extend(self, M: int | float | str, seed: Any = None, *, rng: Any = None) -> "RunPlan":
        """A design of M points in all, which begins with these points and keeps their values.

        Parameters
        ----------
        M : int
            The new total.
        seed, rng : int or Generator, optional
            For the new points. By default it comes from the old ones, so the result is repeatable.
        """
        from mcls.files.designs.extension import extended

        if (seed := checked_seed(seed, rng, None)) is None:
            seed = int(hashlib.sha256(self._stored.design.points.tobytes()).hexdigest(), 16)
        # A child, since the seed may be the very one that drew the old points.
        rng = np.random.default_rng(generator(seed).integers(2**63, size=4))
        stored = extended(self._stored, whole_number(M, "M", minimum=1), rng)
        new = len(stored.rows) - len(self)
        added = [(name, [*cells, *[""] * new]) for name, cells in self._added]
        larger = RunPlan(stored, added, self._outputs)
        values = np.pad(self._values(), [(0, new), (0, 0)], constant_values=np.nan)
        larger.y = values.reshape(-1, *np.shape(self.y)[1:])
        return larger

    def write(self, path: PathLike, force: bool = False) -> None:
        """Writes a design file, with the values that there are.

        Parameters
        ----------
        path : str or path
            A workbook if it ends in .xlsx, and otherwise CSV. "-" is standard output.
        force : bool
            Whether to overwrite a file that holds anything which the new one would lack.
        """
        if not force and str(path) != "-" and not self._supersedes(Path(path)):
            raise InputError(
                f"{path} exists, and holds more than an empty design. Choose another name, or "
                "overwrite it with --force (force=True in Python)."
            )
        write_rows(self._rows(), path)

    def _values(self) -> np.ndarray:
        """A copy of y, with one column per output."""
        Recorded(self.y, len(self))  # refuses another length, and what is no number
        kind = complex if np.iscomplexobj(self.y) else float
        return np.array(self.y, kind).reshape(len(self), -1)

    def _logs(self) -> np.ndarray:
        """y with the file's -inf, which reading without `log` has kept as remarks."""
        values = self._values()
        for output, place in zip(values.T, self._outputs, strict=False):
            zeros = [bool(MINUS_INFINITY.fullmatch(str(cell))) for cell in self._added[place][1]]
            output[np.isnan(output) & zeros] = -np.inf
        return values.reshape(np.shape(self.y))

    def _columns(self) -> list[Added]:
        """The added columns, with y in those of the outputs."""
        values, columns = self._values(), list(self._added)
        if np.iscomplexobj(values):
            raise InputError("a file holds real values. Give the two parts of y as two outputs.")
        outputs, name = self._outputs, header_for(self.names).value
        if len(outputs) != values.shape[1]:
            names = [f"{name}{k + 1}" for k in range(values.shape[1])]
            names = names if names[1:] else [name]
            replaced = {name, *names, *(columns[place][0] for place in outputs)}
            empty: list[Added] = [(own, [""] * len(self)) for own in names]
            columns = empty + [column for column in columns if column[0] not in replaced]
            outputs = list(range(len(names)))
        for place, output in zip(outputs, values.T, strict=True):
            name, before = columns[place]
            remarks = [cell if isinstance(cell, str) else "" for cell in before]
            cells = zip(output.tolist(), is_valid(output, self.log), remarks, strict=True)
            columns[place] = name, [value if valid else text for value, valid, text in cells]
        return columns

    def _rows(self) -> Iterator[list[Cell]]:
        header, columns = header_for(self.names), self._columns()
        yield [*self.names, header.point, header.design, *(name for name, _ in columns)]
        rows = zip(self.x, encode(self._stored), *(cells for _, cells in columns), strict=True)
        for point, (x, record, *cells) in enumerate(rows, start=1):
            yield [*x.tolist(), point, record, *cells]

    def _supersedes(self, path: Path) -> bool:
        """Whether nothing would be lost by replacing the file."""
        if not os.path.isfile(path) or path.stat().st_size == 0:
            return True
        try:
            other = read_design(path, None if self.domain.has_text else self.domain)
        except InputError:
            return False
        filled = [(name, cells) for name, cells in other._added if set(cells) != {""}]
        # A workbook may hold formulas, formats and further sheets.
        if not filled or path.suffix.lower() == ".xlsx":
            return not filled
        columns = dict(self._columns())
        is_same = other.log == self.log and np.array_equal(other.x, self.x[: len(other)])
        return is_same and all(
            name in columns
            and all(a in ("", b) for a, b in zip(cells, columns[name], strict=False))
            for name, cells in filled
        )


def design(
    domain: Any,
    method: str = "auto",
    M: int | float | str = 4096,
    n: int | str | None = None,
    seed: Any = None,
    *,
    log: bool = False,
    rng: Any = None,
    **method_options: Any,
) -> RunPlan:
    """The points at which to run a model elsewhere, as `mcls design` draws them.

    Parameters
    ----------
    domain, method, M, n, seed, log, rng, **method_options
        As for `mcls.integrate`. The method must fix its points in advance. With `log`, you fill in
        logarithms of f.

    Returns
    -------
    RunPlan
        Its `x` holds the points. `write`, `extend` and `estimate` do the rest.

    Examples
    --------
    >>> plan = design({"load": (1, 3), "span": (0, 1)}, M=64, seed=1)
    >>> load, span = plan.x.T
    >>> round(plan.estimate(load + span).value, 9)
    5.0
    """
    choice = design_method(method, method_options)
    domain, log = Domain(domain), true_or_false(log, "log")
    drawn = draw_design(domain, choice, M, n, checked_seed(seed, rng, None), log=log)
    kind = LogDesign if log else StoredDesign
    return RunPlan(kind(drawn, domain, choice.label, np.arange(len(drawn.points))))


def read_design(
    path: PathLike,
    domain: Any = None,
    *,
    y: str | Sequence[str] = (),
    decimal: str | None = None,
    sheet: str | None = None,
) -> RunPlan:
    """The design in a file, with the values that have been filled in.

    Parameters
    ----------
    path : str or path
        A file that `mcls design` or `RunPlan.write` wrote, in any form that `mcls estimate` reads.
    domain : optional
        Needed only if the domain holds Python code, which no file can store.
    y : str or list of str, optional
        The columns of the values. By default, y, or y1, y2, and so on.
    decimal : "." or ",", optional
        The decimal mark, where the numbers leave it open.
    sheet : str, optional
        The sheet of a workbook, where several hold a design.

    Returns
    -------
    RunPlan
        Its rows are in the order of the point numbers, however the file was sorted.

    Examples
    --------
    >>> import os, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = os.path.join(folder, "runs.csv")
    ...     design([(0, 1)], M=32).write(path)
    ...     read_design(path).extend(64)
    <RunPlan of auto: 64 runs, 0 with values>
    """
    table = read_file_table(path, decimal, sheet)
    if (filled := filled_design(table, domain, as_names(y))) is None:
        raise InputError(f"{table.source} is no design: it has no design column.")
    table, stored, order, own, outputs = filled
    others = [i for i in range(len(table.names)) if i not in own.columns or i in outputs]
    others = [i for i in others if table.names[i] or i > min(own.columns)]  # not pandas' index
    cells = {i: table.cells(i) for i in others}
    added = [(table.label(i), [cells[i][row] for row in order]) for i in others]
    plan = RunPlan(stored, added, [others.index(i) for i in outputs])
    if outputs:
        values = table.numbers(outputs, blanks=True)[order]
        plan.y = values[:, 0] if len(outputs) == 1 else values
    return plan
