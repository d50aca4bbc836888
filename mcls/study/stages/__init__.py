"""The work of each kind of job: run, reference, aggregate, illustrate and record."""
