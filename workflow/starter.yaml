# Run with `mcls study`. `mcls list` shows the methods and the built-in problems.

seed: 2026                      # every cell's random numbers derive from this

problems:                       # your own; built-in ones need no entry
  bump:
    expression: exp(-x1^2 - x2^2)     # or  python: model.py:function
    domain: [[0, 1], [0, 2]]          # an entry may be {dist: norm, loc: 10, scale: 0.1}
    # exact: 0.6587596697             # computed when absent

sweeps:
  - name: bump                  # makes results/bump/ and figures/bump/
    problem: bump               # or a built-in one, such as runge or sine(d=5), or a list
    methods: [mc, sobol, mcls-c0]
    n: [2, 5]                   # degrees, or formulas such as ceil(M^0.25); mc and sobol have none
    M: {from: 64, to: 4096, factor: 2}    # or a list
    seeds: 32
    figures: [error, condition]
