"""Ways to spend evaluations.

A new rule is a file with a function of the type `interface.Rule`, and one line in `choice.RULES`.
"""
