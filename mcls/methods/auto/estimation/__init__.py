"""From evaluated random points to an estimate: the fits, their mixture, and the error bar."""
