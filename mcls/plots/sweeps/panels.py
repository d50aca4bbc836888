"""Share a figure's curves out among its panels, give each a look, and explain them in a legend."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mcls.plots.page import labels
from mcls.plots.page.sheet import MOST_PANELS, Sheet
from mcls.plots.page.theme import GREY, Look, dashes, graded_look, method_looks, variant_look
from mcls.plots.sweeps.curves import PlottedCurve, Variant, grouped, rules_of


@dataclass
class Panel:
    subject: str
    title: str
    curves: list[PlottedCurve]


def _panels_of(curves: list[PlottedCurve], split: str) -> list[Panel]:
    """One panel per problem, split further by "method" or by "n" if asked.

    "auto" keeps fixed degrees together, since they form a family, and gives each rule that grows
    with M a panel. Methods without a degree are the baseline in every panel of their problem.
    """
    rules = [rule for rule in rules_of(curves) if rule]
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


def sheet_for(panels: list[Panel], xlabel: str, ylabel: str) -> Sheet:
    """A sheet with the panels' titles; a lone problem is named in the notes instead."""
    subjects = {panel.subject for panel in panels}
    each = len(panels) / len(subjects)
    # One row per problem, where that gives a sensible grid.
    columns = int(each) if len(subjects) > 1 and each in (2, 3, 4) else None
    sheet = Sheet([panel.title for panel in panels], xlabel, ylabel, columns=columns)
    if len(subjects) == 1:
        sheet.note(f"Problem: {panels[0].subject}.")
    return sheet


class Looks:
    """The hue is the method's. The shade and the marker follow the degree, or else the options."""

    def __init__(self, panels: Sequence[Panel]) -> None:
        curves = [curve for panel in panels[:MOST_PANELS] for curve in panel.curves]
        ordered = sorted(curves, key=lambda curve: curve.variant.rank)
        self._variants = {curve.method: curve.variant for curve in ordered}
        self._families = method_looks(variant.family for variant in self._variants.values())
        self._fits = {curve.method for curve in curves if curve.n_rule}
        self._rules = [rule for rule in rules_of(curves) if rule]
        self._shows_degrees = any(
            len({curve.n_rule for curve in panel.curves} - {""}) > 1 for panel in panels
        )

    def __call__(self, curve: PlottedCurve) -> Look:
        if self._shows_degrees and curve.n_rule:
            line = self._line(curve.variant)
            return line | self._of_degree(line["color"], curve.n_rule)
        return self._of_variant(curve.variant)

    def explain(self, sheet: Sheet, **overrides: Any) -> None:
        for method, variant in self._variants.items():
            label = variant.name
            if method in self._fits and self._shows_degrees:
                # Its markers and shades stand for degrees, so the key has neither.
                if overrides.get("linestyle") == "":
                    sheet.area_key(label, color=self._hue(variant))
                else:
                    sheet.key(label, **self._line(variant))
                continue
            if method in self._fits and len(self._rules) == 1:
                label = labels.method_with_degree(label, self._rules[0])
            sheet.key(label, **(self._of_variant(variant) | overrides))
        if self._shows_degrees:
            colours = {self._hue(self._variants[method]) for method in self._fits}
            colour = colours.pop() if len(colours) == 1 else GREY
            for rule in self._rules:
                look = self._of_degree(colour, rule) | overrides
                sheet.key(labels.degree(rule), "degrees", **look)

    def _hue(self, variant: Variant) -> str:
        return variant.colour or variant.family_colour or self._families[variant.family]["color"]

    def _relatives(self, variant: Variant) -> list[Variant]:
        return [other for other in self._variants.values() if other.family == variant.family]

    def _line(self, variant: Variant) -> Look:
        return {"color": self._hue(variant), **dashes(self._relatives(variant).index(variant))}

    def _of_variant(self, variant: Variant) -> Look:
        relatives = self._relatives(variant)
        look = self._families[variant.family] | {"color": self._hue(variant)}
        numbers = sorted({other.numbers for other in relatives})
        if len(numbers) > 1:
            words = list(dict.fromkeys(other.words for other in relatives))
            look = graded_look(look["color"], numbers.index(variant.numbers), len(numbers))
            look |= dashes(words.index(variant.words))
        else:
            look = variant_look(look, relatives.index(variant), len(relatives))
        return look | {"color": variant.colour or look["color"]}

    def _of_degree(self, colour: str, n_rule: str) -> Look:
        return graded_look(colour, self._rules.index(n_rule), len(self._rules))


def set_up(
    curves: list[PlottedCurve], split: str, xlabel: str, ylabel: str, **in_legend: Any
) -> tuple[Sheet, list[Panel], Looks]:
    """An empty sheet whose legend names the curves, with its panels and the curves' looks."""
    panels = _panels_of(curves, split)
    sheet, looks = sheet_for(panels, xlabel, ylabel), Looks(panels)
    looks.explain(sheet, **in_legend)
    return sheet, panels, looks
