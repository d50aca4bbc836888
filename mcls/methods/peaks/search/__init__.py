"""Where the mass of g lies.

`modes` chooses the starts, and `climb` goes from each to a top, by the `differences` of log g.
`bulk` moves on from a top that is no guide to the mass.
"""
