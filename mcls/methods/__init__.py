"""Estimators. A method draws points and says how to combine the values found there.

`task`, `design`, `registry` and `user_functions` say what a method is. Each other module or package
holds one family of methods, or code that several families share.
"""

import importlib
import pkgutil

from mcls.methods.design import Design, Estimate, Estimator, Mean, load_estimator
from mcls.methods.registry import (
    METHODS,
    Method,
    MethodChoice,
    MethodLike,
    choose_method,
    own_method,
    register,
)
from mcls.methods.task import Task

__all__ = [
    "METHODS",
    "Design",
    "Estimate",
    "Estimator",
    "Mean",
    "Method",
    "MethodChoice",
    "MethodLike",
    "Task",
    "choose_method",
    "load_estimator",
    "own_method",
    "register",
]

# Importing a family registers its methods, so a new file needs no entry anywhere.
for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
