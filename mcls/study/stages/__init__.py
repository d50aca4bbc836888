"""The work of each kind of job: run, reference, aggregate, illustrate, plot and record."""
