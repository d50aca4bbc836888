"""One polynomial basis, one least-squares solver, one tensor Gauss rule, and surrogates."""
