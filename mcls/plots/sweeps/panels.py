"""Share a figure's curves out among its panels."""

from dataclasses import dataclass

from mcls.plots.page import labels
from mcls.plots.page.sheet import Sheet
from mcls.plots.sweeps.curves import PlottedCurve, grouped, rules_of


@dataclass
class Panel:
    subject: str
    title: str
    curves: list[PlottedCurve]


def panels_of(curves: list[PlottedCurve], split: str) -> list[Panel]:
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
