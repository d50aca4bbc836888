"""Methods that cut the domain into equal cells and sample within each."""

from mcls.methods.stratified import cells, cubic, haber  # noqa: F401  (they register methods)
