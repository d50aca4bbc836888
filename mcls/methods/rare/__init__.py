"""`auto`'s rule for the probability that a margin is negative, however small.

In normal scores u, `search` finds a surrogate and a proposal, and `estimate` samples from those.
"""
