"""The figures that are drawn from the cells of a sweep, and the curves and panels they share."""
