"""A kernel fit, for smooth integrands that have none of the forms in `fits`.

f is taken for c + e(z) (c' + G(z)), where e is a product of exponentials and G is a Gaussian
process. Marginal likelihood chooses the shape of its kernel. The fit passes through all the points,
its mean is a sum of products of integrals in one variable, and one factorisation gives what it
would have predicted at each point had that point been left out.

A. O'Hagan, Bayes-Hermite quadrature, J. Statist. Plann. Inference 29 (1991) 245-260.
"""
