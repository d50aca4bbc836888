"""`auto` with a tolerance, as a method that a study can run."""

import dataclasses

from mcls.methods import Design, Estimate, Task, choose_method


def auto_within(task: Task, *, rtol: float) -> Design | Estimate:
    return choose_method("auto").run(dataclasses.replace(task, rtol=rtol))
