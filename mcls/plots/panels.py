"""Sort a sweep's summary into curves and panels, and give each curve its look."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mcls.parsing.spec import Spec, parse_spec
from mcls.plots import labels
from mcls.plots.sheet import MOST_PANELS, Sheet
from mcls.plots.style import (
    GREY,
    Style,
    degree_style,
    method_colour,
    method_name,
    method_order,
    method_style,
)

CURVE = ["problem", "output", "method", "n_rule"]


@dataclass
class Curve:
    """One method and n-rule on one output of one problem. `rows` is its summary, by M."""

    problem: str
    output: int
    # The problem's name, with the output's number where it has several.
    subject: str
    method: str
    # The method as the legend writes it.
    name: str
    n_rule: str
    rows: pd.DataFrame

    @property
    def label(self) -> str:
        return labels.method_with_degree(self.name, self.n_rule)

    @property
    def key(self) -> tuple[str, int, str, str]:
        """Its values of the columns in CURVE."""
        return self.problem, self.output, self.method, self.n_rule


@dataclass
class Panel:
    subject: str
    title: str
    curves: list[Curve]


def curves_of(summary: pd.DataFrame) -> list[Curve]:
    last_output = summary.groupby("problem")["output"].max()
    names = _telling_names(list(summary["method"].unique()))
    curves = [
        Curve(
            problem,
            output,
            f"{problem}, output {output}" if last_output[problem] else problem,
            method,
            names[method],
            n_rule,
            rows,
        )
        for (problem, output, method, n_rule), rows in summary.sort_values("M").groupby(CURVE)
    ]
    rules = _rules_by_degree(curves)
    # The problems keep the order that the sweep gave them.
    places = {problem: place for place, problem in enumerate(summary["problem"].unique())}
    return sorted(
        curves, key=lambda c: (places[c.problem], c.output, method_order(c.method), rules[c.n_rule])
    )


def grouped(curves: Iterable[Curve], attribute: str) -> dict[str, list[Curve]]:
    groups: dict[str, list[Curve]] = {}
    for curve in curves:
        groups.setdefault(getattr(curve, attribute), []).append(curve)
    return groups


def panels_of(curves: list[Curve], split: str) -> list[Panel]:
    """A panel for each problem, split further by "method" or by "n" if asked.

    "auto" keeps fixed degrees together, since they form a family, and gives each rule that grows
    with M a panel. Methods without a degree are the baseline in every panel of their problem.
    """
    rules = [rule for rule in _rules_by_degree(curves) if rule]
    if split == "auto":
        fixed = all(rule.isdecimal() for rule in rules)
        split = "problem" if len(rules) < 2 else "method" if fixed else "n"
    subjects = grouped(curves, "subject")
    panels = []
    for subject, members in subjects.items():
        fits = [curve for curve in members if curve.n_rule]
        baselines = [curve for curve in members if not curve.n_rule]
        if split == "n" and fits:
            by_rule = grouped(fits, "n_rule")
            parts = {labels.degree(r): baselines + by_rule[r] for r in rules if r in by_rule}
        elif split == "method" and fits:
            parts = {name: baselines + own for name, own in grouped(fits, "name").items()}
        elif split == "method":
            parts = grouped(members, "name")
        else:
            parts = {"": members}
        for name, part in parts.items():
            heading = [subject] * (len(subjects) > 1) + [name] * (len(parts) > 1)
            panels.append(Panel(subject, "\n".join(heading), part))
    return panels


class Looks:
    """The style of each curve in a figure, and the legend that explains them."""

    def __init__(self, panels: list[Panel]) -> None:
        curves = [curve for panel in panels[:MOST_PANELS] for curve in panel.curves]
        self._methods = sorted({curve.method for curve in curves}, key=method_order)
        self._names = {curve.method: curve.name for curve in curves}
        self._fits = {curve.method for curve in curves if curve.n_rule}
        self._rules = [rule for rule in _rules_by_degree(curves) if rule]
        self._shows_degrees = any(
            len({curve.n_rule for curve in panel.curves} - {""}) > 1 for panel in panels
        )

    def __call__(self, curve: Curve) -> Style:
        style = self._of_method(curve.method)
        if self._shows_degrees and curve.n_rule:
            style |= self._of_degree(method_colour(curve.method), curve.n_rule)
        return style

    def explain(self, sheet: Sheet, **overrides: Any) -> None:
        for method in self._methods:
            label, style = self._names[method], self._of_method(method)
            if method in self._fits and self._shows_degrees:
                # Its markers and shades stand for degrees, so the key has neither.
                if overrides.get("linestyle") == "":
                    sheet.area_key(label, color=method_colour(method))
                else:
                    sheet.key(label, linestyle=style["linestyle"], color=method_colour(method))
                continue
            if method in self._fits and len(self._rules) == 1:
                label = labels.method_with_degree(label, self._rules[0])
            sheet.key(label, **(style | overrides))
        if self._shows_degrees:
            colours = {method_colour(method) for method in self._fits}
            colour = colours.pop() if len(colours) == 1 else GREY
            for rule in self._rules:
                sheet.key(
                    labels.degree(rule), "degrees", **self._of_degree(colour, rule) | overrides
                )

    def _of_method(self, method: str) -> Style:
        variants = [other for other in self._methods if method_name(other) == method_name(method)]
        return method_style(method, variants.index(method), len(variants))

    def _of_degree(self, colour: str, n_rule: str) -> Style:
        return degree_style(colour, self._rules.index(n_rule), len(self._rules))


def sheet_for(panels: list[Panel], xlabel: str, ylabel: str) -> Sheet:
    """A sheet with the panels' titles; a lone problem is named in the notes instead."""
    subjects = {panel.subject for panel in panels}
    each = len(panels) / len(subjects)
    # A row for each problem, where that gives a sensible grid.
    columns = int(each) if len(subjects) > 1 and each in (2, 3, 4) else None
    sheet = Sheet([panel.title for panel in panels], xlabel, ylabel, columns=columns)
    if len(subjects) == 1:
        sheet.note(f"Problem: {panels[0].subject}.")
    return sheet


def seed_count(summary: pd.DataFrame) -> str:
    return labels.seeds(summary["seeds"].min(), summary["seeds"].max())


def _telling_names(methods: list[str]) -> dict[str, str]:
    """Beside `cyclic(map=rotation)`, plain `cyclic` is written `cyclic(map=shift)`."""
    names = dict(zip(methods, methods, strict=True))
    for method in methods:
        variants = [other for other in methods if method_name(other) == method_name(method)]
        if len(variants) == 1:
            continue
        from mcls.methods import METHODS  # slow to import, and seldom needed

        spec = parse_spec(method)
        varied = {option for other in variants for option in parse_spec(other).options}
        known = METHODS[spec.name].defaults if spec.name in METHODS else {}
        shown = {key: known[key] for key in varied if isinstance(known.get(key), str)}
        names[method] = str(Spec(spec.name, shown | spec.options))
    return names


def _rules_by_degree(curves: Iterable[Curve]) -> dict[str, int]:
    """The rank of each n-rule: whole numbers in order, then formulas by the degree they reach."""
    reached: dict[str, float] = {}
    for curve in curves:
        degrees = curve.rows["n"].dropna()
        highest = float(degrees.max()) if len(degrees) else 0.0
        reached[curve.n_rule] = max(reached.get(curve.n_rule, 0.0), highest)
    ordered = sorted(reached, key=lambda r: (0, int(r), r) if r.isdecimal() else (1, reached[r], r))
    return {rule: rank for rank, rule in enumerate(ordered)}
