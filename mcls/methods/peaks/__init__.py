"""`auto`'s rule for an integrand whose mass lies in a small part of the domain.

`integral` runs the stages: `mode_search` on the `target`, then `product` or `importance` sampling
from `flows`.
"""
