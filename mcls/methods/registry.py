"""The one list of methods, with what each claims about itself and the options it takes."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from mcls.errors import InputError
from mcls.methods.design import Design, Estimate
from mcls.methods.task import Task
from mcls.parsing.arguments import at_least, one_of, true_or_false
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

MethodFunction = TypeVar("MethodFunction", bound=Callable[..., Design | Estimate])
# From the kind of points and the dimension to the power of M at which the RMSE falls.
Slope = Callable[[str, int], float | None]
_POINT_OPTIONS = ("points", "scramble", "replicates")


@dataclass(frozen=True)
class Method:
    name: str
    function: Callable[..., Design | Estimate]
    options: dict[str, Option]
    points: str | None
    unbiased: bool
    exact_degree: int | None
    slope: Slope | None
    uses_degree: bool
    takes_tolerance: bool
    example: dict[str, Any]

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


def register(
    name: str,
    *,
    points: str | None = None,
    fixed_points: bool = False,
    unbiased: bool = True,
    exact_degree: int | None = 0,
    slope: Slope | None = points_slope,
    uses_degree: bool = False,
    takes_tolerance: bool = False,
    example: Mapping[str, Any] | None = None,
) -> Callable[[MethodFunction], MethodFunction]:
    """Make a function of a `Task` a method; its keyword-only parameters are its options.

    `points` is the default kind for `Task.draw`, and brings the options `replicates`, `scramble`
    and, unless `fixed_points`, `points`. The contract tests check the claims `unbiased`,
    `exact_degree` (n itself if `uses_degree`) and `slope`, with the options in `example`.
    """

    def add(function: MethodFunction) -> MethodFunction:
        if name in METHODS:
            raise InputError(f"a method named {name!r} is registered already.")
        options = options_of(function)
        if points is not None:
            if not fixed_points:
                options["points"] = choice_option(points, POINT_KINDS)
            if not fixed_points or points in ("sobol", "halton"):
                options["scramble"] = Option(True, true_or_false)
            options["replicates"] = Option(None, at_least(1))
        METHODS[name] = Method(
            name,
            function,
            options,
            points,
            unbiased,
            exact_degree,
            slope,
            uses_degree,
            takes_tolerance,
            dict(example or {}),
        )
        return function

    return add


@dataclass(frozen=True)
class MethodChoice:
    """A method with checked options."""

    method: Method
    options: dict[str, Any]
    fallbacks: dict[str, Any] = field(default_factory=dict)  # defaults that the label leaves out

    @property
    def label(self) -> str:
        defaults = self.method.defaults
        changed = {
            name: value
            for name, value in self.options.items()
            if not (isinstance(value, int | float | str) and value == defaults[name])
        }
        return str(Spec(self.method.name, changed))

    def with_default(self, name: str, value: Any) -> "MethodChoice":
        if name not in self.method.options:
            return self
        return dataclasses.replace(self, fallbacks=self.fallbacks | {name: value})

    def point_kind(self, d: int) -> str:
        kind = self.options.get("points", self.method.points or "iid")
        if kind == "structured":
            return "stratified" if d == 1 else "sobol"
        return kind

    def slope(self, d: int) -> float | None:
        """The declared slope of log RMSE against log M; None where there is no fixed one."""
        return None if self.method.slope is None else self.method.slope(self.point_kind(d), d)

    def run(self, task: Task) -> Design | Estimate:
        own = self.fallbacks | self.options
        if self.method.points is not None:
            driver = {name: own.pop(name) for name in _POINT_OPTIONS if name in own}
            driver["points"] = self.point_kind(task.domain.d)
            task = dataclasses.replace(task, **driver)
        return self.method.function(task, **own)


def choose_method(method: "str | MethodChoice", /, **options: Any) -> MethodChoice:
    """Read `name(option=value, ...)`, and add the options given as keywords."""
    if isinstance(method, MethodChoice):
        name, written, fallbacks = method.method.name, method.options, method.fallbacks
    elif isinstance(method, str):
        spec = parse_spec(method)
        name, written, fallbacks = one_of(spec.name, "method", sorted(METHODS)), spec.options, {}
    else:
        raise InputError(f"method must be a name such as 'auto' or 'sobol', not {method!r}.")
    options = {key: value for key, value in options.items() if value is not None}
    for key in written.keys() & options.keys():
        if written[key] != options[key]:
            raise InputError(f"the option {key!r} of {name} is given twice, with two values.")
    checked = check_options(name, written | options, METHODS[name].options)
    if checked.get("scramble") is False:
        if checked.get("points", METHODS[name].points) not in ("sobol", "halton"):
            raise InputError("scramble=false needs points=sobol or points=halton.")
        if checked.get("replicates", 1) > 1:
            raise InputError("with scramble=false all replicates are alike. Leave replicates out.")
    return MethodChoice(METHODS[name], checked, fallbacks)
