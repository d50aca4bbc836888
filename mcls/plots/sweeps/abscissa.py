"""What lies along the x axis: a cost, or else d, n or an option of the sweep."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mcls.parsing.spec import Spec, format_value, parse_spec, parse_value
from mcls.plots.columns import COSTS, OptionColumn, columns_for
from mcls.plots.page.scales import LogScale, ValueScale
from mcls.plots.sweeps.curves import PlottedCurve, SweepTables, at_size, curves_of, subjects_of
from mcls.plots.sweeps.traces import cost, numbers

_TITLES = {
    "evaluations": "evaluations of f",
    "M": "sample size M",
    "work": "work",
    "seconds": "run time of the fastest seed (s)",
    "cpu_seconds": "CPU time of the fastest seed (s)",
    "d": "dimension d",
    "n": "degree n",
}
_TOLERANCES = ("rtol", "atol")


@dataclass
class Abscissa:
    """The curves of a figure, whose rows have their x in the column `place`."""

    title: str
    curves: list[PlottedCurve]
    # The labels of the places, where x is not a cost.
    ticks: dict[float, str] | None = None
    note: str = ""

    def scale(self, room_on_the_right: float = 0.04) -> LogScale | ValueScale:
        if self.ticks is not None:
            return ValueScale(self.ticks)
        places = (curve.rows["place"] for curve in self.curves)
        return LogScale(places, pad=(0.04, room_on_the_right))


def along(x: str, rows: pd.DataFrame, sweep: SweepTables, M: int | str = "largest") -> Abscissa:
    """Join into curves those rows of the summary that differ only in x."""
    if x == "work":
        # The work follows from M or from a tolerance, whichever the sweep varies.
        for tolerance in _TOLERANCES:
            rows, sweep = _without(OptionColumn("method", tolerance), rows, sweep)
    if x in (*COSTS, "seconds", "cpu_seconds"):
        places = cost(rows, x) if x in ("evaluations", "work") else numbers(rows[x])
        return Abscissa(_TITLES[x], curves_of(rows.assign(place=places), sweep))

    columns = columns_for(rows["problem"].unique(), rows["method"].unique())
    if x == "n":
        values = rows["n"].where(rows["n_rule"] != "")
        rows = rows.assign(n_rule="")
    elif x == "d":
        values = rows["d"]
        rows = _with_lone_dimensions_joined(_without(OptionColumn("problem", x), rows, sweep)[0])
    else:
        values = rows[x]
        rows, sweep = _without(columns[x], rows, sweep)
    rows = at_size(rows, M)
    places, ticks = _places(values[rows.index])
    # A curve that has no such option is the same at each of its values.
    level = rows[places.isna()].merge(pd.DataFrame({"place": list(ticks)}), how="cross")
    parts = [rows.assign(place=places)[places.notna()], level]
    joined = pd.concat([part for part in parts if len(part)])
    order = {subject: rank for rank, subject in enumerate(rows["subject"].unique())}
    joined = joined.sort_values("subject", key=lambda names: names.map(order), kind="stable")
    notes = [f"M = {rows['M'].iloc[0]:,}."] * (rows["M"].nunique() == 1)
    notes += [f"Where {x} does not apply, one result is drawn as a level line."] * bool(len(level))
    title = _TITLES.get(x) or columns[x].option
    return Abscissa(title, curves_of(joined, sweep), ticks, " ".join(notes))


def _without(
    column: OptionColumn, rows: pd.DataFrame, sweep: SweepTables
) -> tuple[pd.DataFrame, SweepTables]:
    """Take an option out of the labels."""
    owner, option = column

    def others(options: dict[str, object]) -> dict[str, object]:
        return {name: value for name, value in options.items() if name != option}

    specs = {label: parse_spec(label) for label in rows[owner].unique()}
    shorter = {label: str(Spec(spec.name, others(spec.options))) for label, spec in specs.items()}
    rows = rows.assign(**{owner: rows[owner].map(shorter)}).assign(subject=subjects_of)
    if owner == "method":
        options = {shorter[label]: others(sweep.options[label]) for label in shorter}
        sweep = replace(sweep, options=options)
    return rows, sweep


def _with_lone_dimensions_joined(rows: pd.DataFrame) -> pd.DataFrame:
    """A user's problems take no option d, so problems of one dimension each form one curve."""
    dimensions = rows.groupby("problem", sort=False)["d"]
    lone = dimensions.first()[dimensions.nunique() == 1].sort_values()
    if not lone.is_unique:
        return rows
    problems = rows["problem"].mask(rows["problem"].isin(lone.index), ", ".join(lone.index))
    return rows.assign(problem=problems).assign(subject=subjects_of)


def _places(values: pd.Series) -> tuple[pd.Series, dict[float, str]]:
    """Numbers stand at their values, and words side by side in the sweep's order."""
    known = {value: parse_value(str(value)) for value in values.dropna().unique()}
    if all(type(value) in (int, float) and np.isfinite(value) for value in known.values()):
        places = {value: float(number) for value, number in known.items()}
    else:
        places = {value: float(rank) for rank, value in enumerate(known)}
    ticks = {places[value]: format_value(known[value]).replace("e-0", "e-") for value in known}
    return values.astype(object).map(places).astype(float), ticks or {0.0: "any"}
