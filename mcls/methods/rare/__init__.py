"""The probability that a margin is negative, however small: the estimator of `mcls.probability`.

Everything here works in normal scores u. `search` learns where the margin changes sign, with the
`network` as a cheap stand-in. `regions` covers the network's failures with a `proposal`. `estimate`
then draws fresh points, so that a poor network costs variance and never bias. `failing_point`
finds the failure that is nearest to the origin.
"""
