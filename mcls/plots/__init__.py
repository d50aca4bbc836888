"""Tables and arrays in, figures out. Nothing here computes an estimate.

`sweeps` and `illustrations` draw a study's figures, and `result` draws a single result. A config is
checked against `style` and `columns`, so they and this file load no numpy, pandas or matplotlib.
"""
