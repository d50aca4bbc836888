"""Integrals whose mass lies in a small part of the domain: the machinery of `auto`'s peak rule.

`target` gives the integrand as a density g(y) on unbounded coordinates. `search` finds its peaks.
`adaptation` fits a mixture of `flow` densities to g around them, with the solver in `fitting`.
`estimate` then integrates what that mixture leaves, from fresh points. `product` is a short cut for
a peak that factorises, and `integral` runs it all.
"""
