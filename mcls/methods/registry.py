"""The one list of methods, with what each claims about itself and the options it takes."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from mcls.errors import InputError
from mcls.evaluation.sources import FileFunction
from mcls.methods.design import Design, Estimate, is_built_in
from mcls.methods.task import Task
from mcls.methods.user_functions import UserFunction, definition_of
from mcls.parsing.arguments import at_least, one_of, positive_number, true_or_false
from mcls.parsing.spec import (
    REQUIRED,
    Option,
    Spec,
    check_options,
    choice_option,
    options_of,
    parse_spec,
)
from mcls.sampling.points import POINT_KINDS, points_slope

MethodFunction = TypeVar("MethodFunction", bound=Callable[..., Any])
# From the kind of points, the dimension and any options that it names as keyword-only parameters
# to the power of M at which the RMSE falls.
Slope = Callable[..., float | None]
_POINT_OPTIONS = ("points", "scramble", "replicates")
_TOLERANCES = dict.fromkeys(("rtol", "atol"), Option(None, positive_number))
_IN_A_FILE = re.compile(r"\s*(.*?\.py):(.*)", re.DOTALL | re.IGNORECASE)


@dataclass(frozen=True)
class Method:
    """A function of a `Task`, with its name and the claims that `register` describes."""

    name: str
    function: Callable[..., Design | Estimate]
    options: dict[str, Option]
    points: str | None = None
    unbiased: bool = True
    exact_degree: int | None = None
    slope: Slope | None = None
    uses_degree: bool = False
    takes_tolerance: bool = False
    example: dict[str, Any] = field(default_factory=dict)
    grows: bool = False
    needs_levels: bool = False

    @property
    def built_in(self) -> bool:
        return not isinstance(self.function, UserFunction)

    @property
    def is_plain(self) -> bool:
        """Whether it calls f itself, at points whose distribution mcls does not know."""
        return isinstance(self.function, UserFunction) and self.function.is_plain

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    @property
    def defaults(self) -> dict[str, Any]:
        return {
            name: "required" if option.default is REQUIRED else option.default
            for name, option in self.options.items()
        }


METHODS: dict[str, Method] = {}
# Names that a sweep may use like methods, but that have an entry point of their own.
UNLISTED: dict[str, Method] = {}


def register(
    name: str,
    *,
    points: str | None = None,
    fixed_points: bool = False,
    unbiased: bool = True,
    exact_degree: int | None = 0,
    slope: Slope | float | None = points_slope,
    uses_degree: bool = False,
    takes_tolerance: bool = False,
    example: Mapping[str, Any] | None = None,
    grows: bool = False,
) -> Callable[[MethodFunction], MethodFunction]:
    """A decorator that gives a method a name, and records what it claims about itself.

    The function takes a `Task`, or `(f, d, M, rng)`; its other parameters are its options.
    Registering a name again replaces the method, unless that is built in.

    Parameters
    ----------
    name
        The name for `method=`.
    points
        The default kind of points for `Task.draw`. It brings the options `replicates`, `scramble`
        and `points`.
    fixed_points
        Leave out the option `points`, for a method that works with its own kind only.
    unbiased, exact_degree, slope
        The claims that `mcls.check_method` tests. `exact_degree` is the total degree that is
        integrated exactly. `slope` is that of log RMSE against log M for a smooth f: a number, or
        a function of the kind of points and of d. None makes no claim.
    uses_degree
        The method reads `Task.n`, and is exact up to that degree.
    takes_tolerance
        The method reads `Task.rtol` and `Task.atol`, and may stop before M.
    example
        Values for any required options, for the checks to use.
    grows
        The method returns a design, which mcls may double until a tolerance is met.

    Examples
    --------
    >>> import numpy as np
    >>> from mcls.methods import Mean
    >>> @register("mirrored", points="iid", exact_degree=1)
    ... def mirrored(task):
    ...     draws = task.draw(cost=2)
    ...     u = np.vstack([draws.u, 1 - draws.u])
    ...     return Design(task.domain.from_cube(u), Mean(draws.groups, nodes=2))
    >>> choose_method("mirrored(points=sobol)").slope(d=3)
    -1.0
    >>> del METHODS["mirrored"]
    """
    if not isinstance(name, str):
        raise InputError('register needs the name of the method: write @register("mine").')
    declared = (lambda *_: slope) if isinstance(slope, int | float) else slope

    def add(function: MethodFunction) -> MethodFunction:
        _refuse_built_in(name)
        run = function if is_built_in(function) else UserFunction(function, name)
        METHODS[name] = Method(
            name,
            run,
            options_of(run) | _point_options(points, fixed_points),
            points,
            unbiased,
            exact_degree,
            declared,
            uses_degree or (isinstance(run, UserFunction) and run.takes_degree),
            takes_tolerance,
            dict(example or {}),
            grows,
        )
        return function

    return add


def own_method(function: Callable[..., Any], name: str | None = None) -> Method:
    """A user's function as a method, without an entry in `METHODS`.

    `function` is `mine(f, d, M, rng, **options)` or `mine(task, **options)`, and `name` is its own
    by default. It keeps the claims of a `register` on it.
    """
    if name is not None:
        _refuse_built_in(name)
    source = definition_of(function)
    for method in METHODS.values():
        if getattr(method.function, "source", method.function) is source:
            name = name or method.name
            run = method.function if method.built_in else UserFunction(function, name)
            return dataclasses.replace(method, name=name, function=run)
    named = source.func if isinstance(source, functools.partial) else source
    name = name or getattr(named, "__name__", type(named).__name__).replace("<lambda>", "custom")
    own = UserFunction(function, name)
    options = options_of(own)
    points = None if own.is_plain or options.keys() & _POINT_OPTIONS else "iid"
    return Method(name, own, options | _point_options(points), points, uses_degree=own.takes_degree)


def _refuse_built_in(name: str) -> None:
    if name in UNLISTED or (name in METHODS and METHODS[name].built_in):
        raise InputError(f"{name!r} is a built-in method. Give yours another name.")


def _point_options(points: str | None, is_fixed: bool = False) -> dict[str, Option]:
    if points is None:
        return {}
    options = {} if is_fixed else {"points": choice_option(points, POINT_KINDS)}
    if not is_fixed or points in ("sobol", "halton"):
        options["scramble"] = Option(True, true_or_false)
    return options | {"replicates": Option(None, at_least(1))}


@dataclass(frozen=True)
class MethodChoice:
    """A `method` with its checked `options`, as `choose_method` returns it."""

    method: Method
    options: dict[str, Any]
    fallbacks: dict[str, Any] = field(default_factory=dict)  # defaults that the label leaves out

    @property
    def label(self) -> str:
        """The name, with the options that differ from their defaults."""
        defaults = self.method.defaults
        changed = {
            name: value.label if isinstance(value, MethodChoice) else value
            for name, value in self.options.items()
            if not (isinstance(value, int | float | str) and value == defaults.get(name))
        }
        return str(Spec(self.method.name, changed))

    @property
    def tolerances(self) -> dict[str, float]:
        """As in "sobol(rtol=1e-3)", which is how a study asks for one."""
        if getattr(self.method.function, "takes_any_option", False):
            return {}
        names = _TOLERANCES.keys() - self.method.options
        return {name: value for name, value in self.options.items() if name in names}

    def require_tolerance(self) -> None:
        """Refuse a tolerance that the method cannot follow."""
        if not (self.method.takes_tolerance or self.method.grows):
            others = [name for name, method in METHODS.items() if method.grows]
            raise InputError(
                f"{self.method.name} spends all of M and takes no rtol or atol. Use method='auto', "
                f"or one of {', '.join(others)}."
            )
        is_lone = self.options.get("scramble") is False or self.options.get("replicates") == 1
        if is_lone and self.point_kind(1) != "iid":
            raise InputError(f"{self.label} has no error bar, so it cannot stop at a tolerance.")

    def with_default(self, name: str, value: Any) -> "MethodChoice":
        """Change the default of an option. A plain function keeps its own defaults."""
        if name not in self.method.options or self.method.is_plain:
            return self
        return dataclasses.replace(self, fallbacks=self.fallbacks | {name: value})

    def point_kind(self, d: int) -> str:
        kind = self.options.get("points", self.method.points) if self.method.points else "iid"
        if kind == "structured":
            return "stratified" if d == 1 else "sobol"
        return kind

    def slope(self, d: int) -> float | None:
        """The declared slope of log RMSE against log M; None where there is no fixed one."""
        if self.method.slope is None:
            return None
        settings = self.method.defaults | self.options
        wanted = {name: settings[name] for name in options_of(self.method.slope)}
        return self.method.slope(self.point_kind(d), d, **wanted)

    def run(self, task: Task) -> Design | Estimate:
        own = self.fallbacks | self.options
        for name in self.tolerances:
            del own[name]
        if self.method.points is not None:
            driver = {name: own.pop(name) for name in _POINT_OPTIONS if name in own}
            driver["points"] = self.point_kind(task.domain.d)
            task = dataclasses.replace(task, **driver)
        outcome = self.method.function(task, **own)
        return task.stop.judged(outcome) if isinstance(outcome, Estimate) else outcome


MethodLike = str | Callable[..., Any] | Method | MethodChoice


def choose_method(method: MethodLike, /, **options: Any) -> MethodChoice:
    """Find a method and check its options.

    `method` is a name such as "wmcls(points=sobol)", a function of your own, or the text
    "file.py:function", which may be followed by options in the same way. `options` adds more, and
    None stands for an option left out.

    >>> choose_method("wmcls(sampler=rejection)", points="sobol").label
    'wmcls(points=sobol)'
    """
    choice = _unchecked(method)
    found, written = choice.method, choice.options
    options = {key: value for key, value in options.items() if value is not None}
    for key in written.keys() & options.keys():
        if written[key] is not options[key] and written[key] != options[key]:
            raise InputError(f"the option {key!r} of {found.name} is given twice, with two values.")
    given, known = written | options, found.options
    if isinstance(found.function, UserFunction) and found.function.takes_any_option:
        known = dict.fromkeys(given, Option(None, lambda value, _: value)) | known
    known = {name: _TOLERANCES[name] for name in given if name in _TOLERANCES} | known
    checked = check_options(found.name, given, known)
    if found.points is not None and checked.get("scramble") is False:
        if checked.get("points", found.points) not in ("sobol", "halton"):
            raise InputError("scramble=false needs points=sobol or points=halton.")
        if checked.get("replicates", 1) > 1:
            raise InputError("with scramble=false all replicates are alike. Leave replicates out.")
    choice = dataclasses.replace(choice, options=checked)
    if choice.tolerances:
        choice.require_tolerance()
    return choice


def _unchecked(method: MethodLike) -> MethodChoice:
    if isinstance(method, MethodChoice):
        return method
    if isinstance(method, Method):
        return MethodChoice(method, {})
    if callable(method):
        return MethodChoice(own_method(method), {})
    if not isinstance(method, str):
        raise InputError(
            f"method must be a name such as 'auto' or 'sobol', or a function, not {method!r}."
        )
    in_a_file = _IN_A_FILE.fullmatch(method)
    spec = parse_spec(in_a_file[2] if in_a_file else method)
    if in_a_file:
        return MethodChoice(own_method(FileFunction(f"{in_a_file[1]}:{spec.name}")), spec.options)
    found = UNLISTED.get(spec.name) or METHODS[one_of(spec.name, "method", sorted(METHODS))]
    return MethodChoice(found, spec.options)
