"""One entry of `sweeps:`, read and checked."""

import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any, TypeVar

from mcls import limits
from mcls.approximation.index_sets import basis_size
from mcls.errors import LimitError, TooFewSamples
from mcls.methods import MethodChoice
from mcls.parsing.arguments import list_items, real_number
from mcls.parsing.n_rules import DegreeRule
from mcls.parsing.spec import Spec
from mcls.plots.columns import columns_for
from mcls.problems import Problem
from mcls.study.cells import (
    DEFAULT_DEGREE,
    Curve,
    degree_rule,
    n_rule_label,
    plain_name,
    topic_name,
)
from mcls.study.config.figure_kinds import FIGURE_KINDS, check_problem, check_sweep, choose_figure
from mcls.study.config.located_yaml import Value
from mcls.study.config.style import Style, read_style
from mcls.study.settings import is_multilevel

T = TypeVar("T")

_KEYS = (
    *("name", "problem", "methods", "n", "M", "seeds", "figures"),
    *("title", "topic", "caption", "style", "per_job", "resources"),
)
_DEFAULT_FIGURES = ("error", "condition")
_DEFAULT_SEEDS = 32
# These already mean something else inside results/.
_RESERVED = (
    *("runs", "references", "references.parquet"),
    *("config.yaml", "versions.csv", "about.html"),
)

# A list that follows `proposal=` has a meaning of its own: one distribution per axis.
_LIST = re.compile(r"(?<!\bproposal=)(\[[^][]*\])")
_MOST_VARIANTS = 10_000

# The largest M of `multilevel`. A sample size has a lower limit, which depends on d.
MOST_WORK = 10**15
_MOST_VALUES = 10_000


@dataclass(frozen=True)
class Sweep:
    name: str
    problems: Mapping[str, int]  # name -> dimension
    methods: Mapping[str, bool]  # label -> whether it has a degree
    n_rules: tuple[str, ...]
    sizes: tuple[int, ...]
    seeds: int
    figures: tuple[Spec, ...]
    title: str
    topic: str
    caption: str
    style: Style
    per_job: Mapping[str, int]
    resources: Mapping[str, int]

    @property
    def cells(self) -> int:
        curves = sum(len(self.n_rules) if degree else 1 for degree in self.methods.values())
        return len(self.problems) * curves * len(self.sizes) * self.seeds

    @property
    def illustrations(self) -> list[Spec]:
        return [figure for figure in self.figures if FIGURE_KINDS[figure.name].illustration]

    def curves(self) -> Iterator[Curve]:
        for problem in self.problems:
            for method, has_degree in self.methods.items():
                for n_rule in self.n_rules if has_degree else ("",):
                    yield Curve(problem, method, n_rule)

    def resolved(self, shared: Style) -> dict[str, Any]:
        """The entry with its defaults filled in and its names canonical; it reads back the same."""
        style, usual = (json.loads(json.dumps(asdict(each))) for each in (self.style, shared))
        entry = {
            "name": self.name,
            "title": self.title,
            "topic": self.topic,
            "caption": self.caption,
            "problem": list(self.problems),
            "methods": list(self.methods),
            "n": list(self.n_rules) if any(self.methods.values()) else [],
            "M": list(self.sizes),
            "seeds": self.seeds,
            "style": {key: value for key, value in style.items() if value != usual[key]},
            "per_job": dict(self.per_job),
            "resources": dict(self.resources),
        }
        figures = [str(figure) for figure in self.figures]
        return {key: value for key, value in entry.items() if value} | {"figures": figures}


def read_sweep(
    entry: Value,
    find_problem: Callable[[str], Problem],
    find_method: Callable[[str], MethodChoice],
    style: Style,
) -> Sweep:
    fields = entry.fields(_KEYS, required=["name"])
    name = fields["name"].read(plain_name)
    if name.lower() in _RESERVED:
        fields["name"].fail(f"results/{name} has another use. Choose another name.")
    figures = _figures(fields.get("figures"))
    kinds = [FIGURE_KINDS[figure.name] for figure in figures]
    has_cells = (
        not kinds
        or not all(kind.illustration for kind in kinds)
        or any(key in fields for key in ("methods", "n", "M", "seeds"))
    )
    if has_cells:
        entry.fields(required=["problem", "methods", "M"])
    elif any(kind.needs_problem for kind in kinds):
        entry.fields(required=["problem"])

    def each(key: str, parse: Callable[[str], T]) -> list[T]:
        return [
            entry
            for item in (fields[key].items() if key in fields else [])
            for entry in item.read(lambda text: list(map(parse, expand_lists(text))))
        ]

    def text(key: str, default: str) -> str:
        return fields[key].text() if key in fields else default

    problems = each("problem", find_problem)
    if problems and "figures" in fields:
        with fields["figures"].blamed():
            for figure in figures:
                check_problem(figure, problems[0])
    seeds = fields["seeds"].whole_number("seeds") if "seeds" in fields else _DEFAULT_SEEDS
    sweep = Sweep(
        name=name,
        problems={problem.name: problem.domain.d for problem in problems},
        methods={m.label: m.method.uses_degree for m in each("methods", find_method)},
        n_rules=tuple(_n_rules(fields["n"])) if "n" in fields else (DEFAULT_DEGREE,),
        sizes=_sizes(fields["M"]) if has_cells else (),
        seeds=seeds if has_cells else 0,
        figures=figures,
        title=text("title", name),
        topic=fields["topic"].read(topic_name) if "topic" in fields else "Sweeps",
        caption=text("caption", ""),
        style=_own_style(fields["style"], style) if "style" in fields else style,
        per_job=_whole_numbers(fields.get("per_job"), ("M", "seeds")),
        resources=_whole_numbers(fields.get("resources"), ("mem_mb", "runtime")),
    )
    if has_cells:
        _check_limits(sweep, fields)
        with fields.get("figures", entry).blamed():
            for figure in figures:
                check_sweep(figure, columns_for(sweep.problems, sweep.methods), sweep.sizes)
    return sweep


def _figures(value: Value | None) -> tuple[Spec, ...]:
    if value is None:
        return tuple(map(choose_figure, _DEFAULT_FIGURES))
    figures: list[Spec] = []
    for item in value.items(may_be_empty=True):
        figure = item.read(choose_figure)
        if figure in figures:
            item.fail(f"the figure {figure} is given twice. Keep one.")
        if FIGURE_KINDS[figure.name].illustration and any(f.name == figure.name for f in figures):
            item.fail(f"a sweep has one {figure.name!r} figure. Put the other in a second sweep.")
        figures.append(figure)
    return tuple(figures)


def _own_style(value: Value, shared: Style) -> Style:
    style = read_style(value, shared)
    if style.formats != shared.formats:
        value.fail("all sweeps have the same formats. Move `formats` to the top-level `style:`.")
    return style


def _sizes(value: Value) -> tuple[int, ...]:
    sizes: set[int] = set()
    for item in value.items():
        sizes.update(read_range(item, "M") if item.is_mapping else [item.whole_number("M")])
    return tuple(sorted(sizes))


def _n_rules(value: Value) -> dict[str, Value]:
    """Each n-rule, with its place in the config."""
    rules: dict[str, Value] = {}
    for item in value.items():
        labels = map(str, read_range(item, "n")) if item.is_mapping else [item.read(n_rule_label)]
        rules |= dict.fromkeys(labels, item)
    return rules


def _whole_numbers(value: Value | None, keys: tuple[str, ...]) -> dict[str, int]:
    fields = {} if value is None else value.fields(keys)
    return {key: item.whole_number(key) for key, item in fields.items()}


def _check_limits(sweep: Sweep, fields: Mapping[str, Value]) -> None:
    """Refuse what no cell could do. A rule that fails at only some M gets rows with a status."""
    d = max(sweep.problems.values())
    most = MOST_WORK if all(map(is_multilevel, sweep.methods)) else limits.COORDINATES // d
    if sweep.sizes[-1] > most:
        fields["M"].fail(f"M is at most {most:,} at d = {d}. Lower it.")
    if "n" not in fields or not any(sweep.methods.values()):
        return
    # A sweep over the dimension may well go past the limit at its end.
    d = min(sweep.problems.values())
    for rule, item in _n_rules(fields["n"]).items():
        if rule != DEFAULT_DEGREE:
            with item.blamed():
                _check_degrees(degree_rule(rule), sweep.sizes, d)


def _check_degrees(rule: DegreeRule, sizes: tuple[int, ...], d: int) -> None:
    degrees = []
    for M in sizes:
        with suppress(TooFewSamples):
            degrees.append(rule(M))
    # With no degree at all, asking again raises the reason.
    lowest = min(degrees) if degrees else rule(sizes[-1])
    if basis_size(d, lowest) > limits.BASIS_SIZE:
        raise LimitError(
            f"degree {lowest} at d = {d} needs more than the {limits.BASIS_SIZE:,} basis functions "
            "that a fit may have. Lower the degree."
        )


def expand_lists(text: str) -> list[str]:
    """One entry for each choice from the lists in the options. The last list varies fastest.

    >>> expand_lists("genz(family=[gaussian, continuous], d=3)")
    ['genz(family=gaussian, d=3)', 'genz(family=continuous, d=3)']
    """
    # Text and lists take turns, starting with text.
    parts = _LIST.split(re.sub(r"(?<=proposal)\s*=\s*", "=", text))
    choices = [list_items(part) or [] if odd % 2 else [part] for odd, part in enumerate(parts)]
    if math.prod(map(len, choices)) > _MOST_VARIANTS:
        raise LimitError(f"the lists make more than {_MOST_VARIANTS:,} entries. Shorten them.")
    return ["".join(choice) for choice in itertools.product(*choices)]


def read_range(value: Value, name: str) -> Iterable[int]:
    """As in `{from: 16, to: 1024, factor: 2}`. By default M doubles and n rises by 1."""
    fields = value.fields(("from", "to", "factor", "step"), required=("from", "to"))
    if "factor" in fields and "step" in fields:
        value.fail("give either `factor` (to multiply) or `step` (to add), not both.")
    multiplies = "factor" in fields or (name == "M" and "step" not in fields)
    first = fields["from"].whole_number("from", minimum=int(multiplies or name == "M"))
    last = fields["to"].whole_number("to", minimum=first)
    if last > MOST_WORK:
        fields["to"].fail(f"{name} is at most {MOST_WORK:,}. Lower `to`.")
    values: Iterable[int]
    if multiplies:
        factor = _factor(fields["factor"]) if "factor" in fields else 2.0
        count = int(math.log((last + 0.5) / first) / math.log(factor)) + 1
        values = (min(round(first * factor**power), last) for power in range(count))
    else:
        step = fields["step"].whole_number("step") if "step" in fields else 1
        values = range(first, last + 1, step)
        count = len(values)
    if count > _MOST_VALUES:
        key = "factor" if multiplies else "step"
        value.fail(f"this makes more than {_MOST_VALUES:,} values of {name}. Raise the {key}.")
    return values


def _factor(value: Value) -> float:
    factor = value.read(lambda text: real_number(text, "factor"))
    if factor <= 1:
        value.fail(f"factor must be above 1, not {factor:g}.")
    return factor
