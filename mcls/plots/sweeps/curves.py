"""Sort the rows of a sweep into curves, and name them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcls.parsing.spec import Spec, format_value, parse_spec, parse_value
from mcls.plots.columns import columns_for
from mcls.plots.page import labels
from mcls.plots.page.theme import method_rank
from mcls.plots.style import Style

CURVE = ["problem", "output", "method", "n_rule"]


@dataclass
class SweepTables:
    """What a figure is drawn from: one row per run, and one per curve and M.

    Both tables gain the column `subject`, which names the problem and, if it has several, the
    output. `options` holds the options of each method, with the defaults that its label omits.
    """

    cells: pd.DataFrame
    summary: pd.DataFrame
    options: dict[str, dict[str, Any]]
    style: Style

    @classmethod
    def of(cls, cells: pd.DataFrame, summary: pd.DataFrame, style: Style) -> "SweepTables":
        cells, summary = _with_subject(cells), _with_subject(summary)
        columns = columns_for(summary["problem"].unique(), summary["method"].unique())
        options = {}
        for _, row in summary.drop_duplicates("method").iterrows():
            stored = {
                option: parse_value(str(row[name]))
                for name, (owner, option) in columns.items()
                if owner == "method" and pd.notna(row.get(name))
            }
            options[row["method"]] = stored | parse_spec(row["method"]).options
        return cls(cells, summary, options, style)

    def summary_with(self, **statistics: pd.Series) -> pd.DataFrame:
        """The summary, with further columns that were computed from `by_point`."""
        return self.summary.join(pd.DataFrame(statistics), on=[*CURVE, "M"])

    def summary_with_rms_stderr(self) -> pd.DataFrame:
        """An honest standard error has the same root mean square as the error."""
        return self.summary_with(rms_stderr=self.by_point("stderr").agg(_root_mean_square))

    def by_point(self, column: str) -> Any:
        """A column of the cells, grouped as the rows of the summary are."""
        return self.cells.groupby([*CURVE, "M"])[column]


@dataclass
class Variant:
    """A method with its options, as one figure shows it."""

    family: str  # the method's name, without options
    name: str  # what the legend writes
    # The options that tell it from the figure's other variants of that method.
    numbers: tuple[float, ...]
    words: tuple[str, ...]
    colour: str | None  # if the style gives it one of its own
    family_colour: str | None

    @property
    def rank(self) -> Any:
        """A sort key: baselines first, and a method's variants by their words and numbers."""
        words = list(map(labels.natural_order, filter(None, self.words)))
        return method_rank(self.family), len(words), words, self.numbers


@dataclass(eq=False)
class PlottedCurve:
    """One variant and n-rule on one subject. `rows` are its points, in order."""

    subject: str
    variant: Variant
    method: str
    n_rule: str
    rows: pd.DataFrame

    @property
    def name(self) -> str:
        return self.variant.name

    @property
    def label(self) -> str:
        return labels.method_with_degree(self.name, self.n_rule)

    def among(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Those of the cells that its points summarise."""
        own = (cells[CURVE] == self.rows[CURVE].iloc[0]).all(axis=1)
        return cells[own & cells["M"].isin(self.rows["M"])]


def curves_of(rows: pd.DataFrame, sweep: SweepTables) -> list[PlottedCurve]:
    """`rows` come from the sweep's tables. Their points are in order of `place`, or else of M."""
    variants = _variants(list(rows["method"].unique()), sweep)
    ordered = rows.sort_values("place" if "place" in rows else "M", kind="stable")
    curves = [
        PlottedCurve(subject, variants[method], method, n_rule, own)
        for (subject, method, n_rule), own in ordered.groupby(["subject", "method", "n_rule"])
    ]
    # The problems keep the order that the sweep gave them.
    subjects, rules = list(rows["subject"].unique()), rules_of(curves)
    return sorted(
        curves, key=lambda c: (subjects.index(c.subject), c.variant.rank, rules.index(c.n_rule))
    )


def grouped(curves: Iterable[PlottedCurve], attribute: str) -> dict[str, list[PlottedCurve]]:
    groups: dict[str, list[PlottedCurve]] = {}
    for curve in curves:
        groups.setdefault(getattr(curve, attribute), []).append(curve)
    return groups


def rules_of(curves: Iterable[PlottedCurve]) -> list[str]:
    """The n-rules: whole numbers in order, then formulas by the degree that they reach."""
    reached: dict[str, float] = {}
    for curve in curves:
        degrees = curve.rows["n"].dropna()
        highest = float(degrees.max()) if len(degrees) else 0.0
        reached[curve.n_rule] = max(reached.get(curve.n_rule, 0.0), highest)
    return sorted(reached, key=lambda r: (0, int(r), r) if r.isdecimal() else (1, reached[r], r))


def at_size(rows: pd.DataFrame, M: int | str) -> pd.DataFrame:
    """The rows at one M or at the "largest". With "all", each M becomes a subject of its own."""
    sizes = sorted(rows["M"].unique())
    if M == "all" and len(sizes) > 1:
        return rows.assign(subject=rows["subject"] + rows["M"].map(", M = {:,}".format))
    size = sizes[-1] if isinstance(M, str) else M
    return rows[rows["M"] == size]


def size_note(rows: pd.DataFrame) -> str:
    """The number of seeds, after M if there is only one."""
    size = f"M = {rows['M'].iloc[0]:,}; " if rows["M"].nunique() == 1 else ""
    return f"{size}{seed_count(rows)}."


def seed_count(summary: pd.DataFrame) -> str:
    return labels.seeds(int(summary["seeds"].min()), int(summary["seeds"].max()))


def subjects_of(rows: pd.DataFrame) -> pd.Series:
    several = rows.groupby("problem")["output"].transform("max") > 0
    return rows["problem"].mask(several, rows["problem"] + ", output " + rows["output"].astype(str))


def _root_mean_square(values: pd.Series) -> float:
    known = values.dropna()
    return math.hypot(*known) / math.sqrt(len(known)) if len(known) else math.nan


def _with_subject(table: pd.DataFrame) -> pd.DataFrame:
    table = table.astype(dict.fromkeys(["problem", "method", "n_rule", "status"], str))
    return table.reset_index(drop=True).assign(subject=subjects_of)


def _variants(methods: list[str], sweep: SweepTables) -> dict[str, Variant]:
    specs = {method: parse_spec(method) for method in methods}
    variants = {}
    keys = {m: _closest_key(sweep.style.labels, specs[m].name, sweep.options[m]) for m in methods}
    for method, spec in specs.items():
        family = [other for other in methods if specs[other].name == spec.name]
        written = sorted({option for other in family for option in specs[other].options})
        values = {name: [sweep.options[other].get(name) for other in family] for name in written}
        varied = [name for name in written if len(set(values[name])) > 1]
        numeric = [name for name in varied if all(map(_is_number_or_none, values[name]))]
        options = sweep.options[method]
        own = {name: options[name] for name in varied if name in options}
        # Beside `cyclic(map=rotation)`, plain `cyclic` is written `cyclic(map=shift)`.
        telling = {name: value for name, value in own.items() if not isinstance(value, bool)}
        name = str(Spec(spec.name, telling | spec.options))
        if key := keys[method]:
            # Variants that share a label are told apart by their options.
            alike = [sweep.options[other] for other in family if keys[other] == key]
            rest = {n: value for n, value in own.items() if any(o.get(n) != value for o in alike)}
            name = f"{sweep.style.labels[str(key)]} {Spec('', rest)}".strip()
        key = _closest_key(sweep.style.colours, spec.name, options)
        variants[method] = Variant(
            spec.name,
            name,
            tuple(own.get(name, -np.inf) for name in numeric),
            # A default comes first, since its label leaves it out.
            tuple(format_value(spec.options.get(n, "")) for n in varied if n not in numeric),
            sweep.style.colours[str(key)] if key and key.options else None,
            sweep.style.colours.get(spec.name),
        )
    return variants


def _closest_key(keys: Iterable[str], family: str, options: Mapping[str, Any]) -> Spec | None:
    """Of the style's keys that fit a method, the one that names the most options."""
    fitting = [
        key
        for key in map(parse_spec, keys)
        if key.name == family and key.options.items() <= options.items()
    ]
    return max(fitting, key=lambda key: len(key.options), default=None)


def _is_number_or_none(value: Any) -> bool:
    return value is None or (isinstance(value, int | float) and not isinstance(value, bool))
