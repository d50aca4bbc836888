# The default study. `snakemake -j8` turns each sweep into results/<name>/ and figures/<name>/.
# docs/config.md explains every key, docs/results.md every figure, and `mcls list` names the
# methods, their options and the built-in problems.

# Every cell's random numbers come from this seed and the cell's own name.
seed: 2026

# Your own problems go here; built-in ones need no entry.
# problems:
#   bump:
#     expression: exp(-x1^2 - x2^2)     # or  python: models/beam.py:deflection
#     domain: [[0, 1], [0, 2]]          # or an entry {dist: norm, loc: 10, scale: 0.1}

# A sweep is the product of its problems, methods, n-rules, M and seeds. Sweeps that list the
# same M share the curves they have in common, which is why the lists below repeat.
sweeps:
  # ---------------------------------------------------------------- Least squares
  - name: 01-runge-mc
    topic: Least squares
    title: Plain Monte Carlo
    caption: The error falls as M^(-1/2), so one more digit costs 100 times the evaluations.
    problem: runge
    methods: [mc]
    M: &wide {from: 32, to: 65536, factor: 2} # or a list, such as [100, 1e3, 1e4]
    seeds: 128
    per_job: {seeds: 128} # optional; these cells are quick, so one job takes all the seeds
    figures: [error] # the default is [error, condition]

  - name: 02-runge-fixed-n
    topic: Least squares
    title: Least squares at a fixed degree
    caption: >-
      A fixed degree keeps the slope of -1/2 and lowers the curve. While M is small for the
      degree, the fit is badly conditioned and the error lies well above that line.
    problem: runge
    methods: [mcls, mcls-c0]
    n: [0, 1, 2, 3, 5, 10, 20] # ignored by methods that have no degree
    M: *wide
    seeds: 32

  - name: 03-runge-growing-n
    topic: Least squares
    title: Least squares with a degree that grows with M
    caption: >-
      On uniform points only the square-root rule keeps the condition number small. At M/2 it
      passes 1e15 and the error grows again. At M log M the fit is underdetermined and fails,
      though its nonzero singular values lie close together.
    problem: runge
    methods: [mcls, mcls-c0]
    n: &growing [ceil(sqrt(M)), ceil(M/log(M)), ceil(M/2), floor(M*log(M))]
    M: &small {from: 8, to: 256, factor: 2}
    seeds: 32

  - name: 04-runge-haber
    topic: Least squares
    title: Least squares beside stratification
    caption: >-
      haber1 has the steeper slope, -3/2, and overtakes any fixed degree in the end. Until then
      a high degree wins.
    problem: runge
    methods: [haber1, mcls-c0]
    n: [3, 5, 10, 20]
    M: *wide
    seeds: 32
    figures: [error]

  - name: 05-runge-qmcls-fixed-n
    topic: Least squares
    title: Least squares on stratified points
    caption: One point per stratum gives the fit the slope of stratification, -3/2.
    problem: runge
    methods: [mcls-c0, qmcls]
    n: [0, 5, 10, 20]
    M: {from: 32, to: 8192, factor: 2}
    seeds: 32
    figures: [error]

  - name: 05-runge-qmcls-growing-n
    topic: Least squares
    title: Stratified points with a degree that grows with M
    caption: >-
      Stratified points delay the growth of the condition number but do not cure it, so at M/2
      rounding still takes digits back.
    problem: runge
    methods: [mcls-c0, qmcls]
    n: *growing
    M: *small
    seeds: 32

  - name: 06-runge-weighted-fixed-n
    topic: Least squares
    title: Weighted least squares at a fixed degree
    caption: Points from the optimal density bring the condition number near 1 at small M.
    problem: runge
    methods: [wmcls, wmcls-c0]
    n: [2, 5, 10, 20]
    M: {from: 32, to: 8192, factor: 2}
    seeds: 32

  - name: 07-runge-weighted-growing-n
    topic: Least squares
    title: Weighted least squares with a degree that grows with M
    caption: >-
      With the optimal density, M/log M and M/2 reach rounding error by M = 256. Stratified
      points keep the condition number below 2 even at M/2.
    problem: runge
    methods: [wmcls, wmcls(points=stratified), wmcls-c0, wmcls-c0(points=stratified)]
    n: *growing
    M: *small
    seeds: 32

  - name: 07-runge-larger-samples
    topic: Least squares
    title: The degree M/log M at larger M
    caption: >-
      Without weights the condition number keeps growing, and rounding takes back the digits
      that were won. With them it stays near 3.
    problem: runge
    methods: [mcls-c0, qmcls, wmcls-c0]
    n: [ceil(M/log(M))]
    M: {from: 32, to: 2048, factor: 2}
    seeds: 32

  # Illustrations compute their own small tables, so this sweep has no cells.
  - name: 08-optimal-density
    topic: Least squares
    title: Sampling the optimal density
    caption: >-
      The density gathers points near the ends, where polynomials are hardest to pin down.
      Sampling one axis at a time keeps half of the proposals in any dimension.
    figures: [optimal-density, acceptance]

  - name: 09-fitzhugh-nagumo-model
    topic: FitzHugh-Nagumo
    title: The FitzHugh–Nagumo model
    caption: The parameters move the solution only a little, so Q is close to a plane.
    problem: fitzhugh-nagumo
    figures: [trajectories]

  - name: 10-fitzhugh-nagumo-fixed-n
    topic: FitzHugh-Nagumo
    title: Least squares on the FitzHugh–Nagumo model
    caption: Q is very smooth in (a, b), so each degree gains between one and two digits.
    problem: fitzhugh-nagumo
    methods: [mc, mcls, mcls-c0]
    n: [0, 1, 2, 3]
    M: {from: 16, to: 1e4, factor: 5}
    seeds: 32
    figures: [error]

  - name: 11-fitzhugh-nagumo-error-bars
    topic: FitzHugh-Nagumo
    title: Estimated against true error
    caption: The standard error tracks the true error over six orders of magnitude.
    problem: fitzhugh-nagumo
    methods: [mcls, mcls-c0]
    n: [0, 1, 2, 3]
    M: {from: 16, to: 1e4, factor: 5}
    seeds: 32
    figures: [standard-error, estimated-error]

  - name: 12-fitzhugh-nagumo-qmcls
    topic: FitzHugh-Nagumo
    title: Least squares on Sobol' points
    caption: Scrambled Sobol' points steepen the slope to -1. The fit lowers the curve further.
    problem: fitzhugh-nagumo
    methods: [mc, qmcls]
    n: [0, 1, 2]
    M: {from: 16, to: 1e4, factor: 5}
    seeds: 32
    figures: [error]

  - name: 12-fitzhugh-nagumo-powers-of-two
    topic: FitzHugh-Nagumo
    title: Sobol' points where M is a power of two
    caption: Balanced point sets do far better than slope -1, and leave the fit less to gain.
    problem: fitzhugh-nagumo
    methods: [qmcls]
    n: [0, 2]
    M: {from: 16, to: 4096, factor: 4}
    seeds: 32
    figures: [error]

  - name: 13-runge-coverage
    topic: Least squares
    title: Coverage of the default and the classical interval
    caption: The classical interval fails while M is a small multiple of the basis size.
    problem: runge
    methods: [mcls-c0, wmcls-c0]
    n: [10, 20]
    M: {from: 32, to: 1024, factor: 2}
    seeds: 200
    per_job: {seeds: 200}
    figures: [coverage]

  # ---------------------------------------------------------------- Stratification and QMC
  - name: 14-sine-distribution
    topic: Stratification and quasi-Monte Carlo
    title: Monte Carlo and scrambled quasi-Monte Carlo
    caption: At d = 5 the scrambled sequences have hundreds of times less mean squared error.
    problem: sine(d=5)
    methods: [mc, sobol, halton]
    M: [2000]
    seeds: 300
    per_job: {seeds: 300}
    figures: [distribution]

  - name: 15-sine-dimensions
    topic: Stratification and quasi-Monte Carlo
    title: Stratification and quasi-Monte Carlo as the dimension grows
    caption: >-
      The gain of stratification fades with d; Halton and Sobol' points keep theirs. At d = 1
      Halton points come in pairs half a period apart, on which this integrand is exact.
    problem: sine(d=[1, 2, 3, 4, 5, 10]) # a list in an option gives one entry per value
    # One randomisation has no error bar; replicates share the M evaluations and give one.
    methods: [mc, stratified, lhs(replicates=4), halton(replicates=4), sobol(replicates=4)]
    M: [80, 400, 2000, 1e4]
    seeds: 32
    figures: [error, error(x=d), mse-table]

  - name: 15-genz-profile
    topic: Stratification and quasi-Monte Carlo
    title: Five point sets on twelve of Genz's integrands
    caption: The lattice wins on most of them, and is never far behind.
    problem:
      - genz(family=[oscillatory, product-peak, corner-peak], d=[2, 6])
      - genz(family=[gaussian, continuous, discontinuous], d=[2, 6])
    methods: [mc, lhs, halton, sobol, lattice]
    M: [1024]
    seeds: 32
    figures: [profile(statistic=rmse)]

  - name: 16-haber-distribution
    topic: Stratification and quasi-Monte Carlo
    title: Haber's estimators with 5⁴ cubes
    caption: Mirroring each point in its cube doubles the cost and cuts the MSE a hundredfold.
    problem: sine(d=4)
    methods: [haber1, haber2]
    M: [1250] # k = 5 for both: haber1 uses 625 evaluations, haber2 all 1250
    seeds: 400
    per_job: {seeds: 400}
    figures: [distribution]

  - name: 16-haber-convergence
    topic: Stratification and quasi-Monte Carlo
    title: Haber's estimators, and cubic stratification of higher order
    caption: The slope is -1/2 - r/d at order r. Orders 1 and 2 are haber1 and haber2.
    problem: sine(d=[1, 2, 4])
    methods: [mc, haber1, haber2, "cubic(order=[4, 6])"]
    M: {from: 48, to: 24576, factor: 2}
    seeds: 32
    figures: [error]
    style: {size: [7.2, 4.6]} # taller than usual, for sixteen orders of magnitude

  - name: 17-sine-time
    topic: Stratification and quasi-Monte Carlo
    title: Error against run time
    caption: With so cheap an integrand the points' own cost counts. Sobol' points still win.
    problem: sine(d=4)
    methods: [mc, stratified, lhs, haber1, haber2, halton, sobol]
    M: {from: 16384, to: 131072, factor: 2} # so large that the cost of a call hardly counts
    seeds: 32
    figures: [error-against-time(clock=cpu)] # which other jobs disturb less than wall time

  - name: 18-sine-importance
    topic: Stratification and quasi-Monte Carlo
    title: Importance sampling with a two-level proposal
    caption: >-
      Even the best ratio gains under 1%: f is near 0 in one corner and near 2 in the other, so
      one level cannot suit both.
    problem: sine(d=5)
    figures: [integrand, two-level-proposal]

  # ---------------------------------------------------------------- Symmetry and free nodes
  - name: 19-all-reflections
    topic: Symmetry and free nodes
    title: All 1024 reflections of each point
    caption: >-
      The first Halton points crowd near the origin, where f is large, so the plain sequence
      starts three times too high and has no error bar to say so.
    problem: normal-pair(d=10)
    methods: [antithetic(reflect=all), "antithetic(reflect=all, points=halton, scramble=false)"]
    M: {from: 1024, to: 262144, factor: 2}
    seeds: 32
    figures: [estimate, estimate-table, error]

  - name: 20-symmetries
    topic: Symmetry and free nodes
    title: Symmetries at equal evaluations
    caption: >-
      The mirror image in the centre and the shift gain a little. Larger orbits lose: their
      values are much alike, and they leave few independent draws.
    problem: normal-pair(d=10)
    methods:
      - mc
      - antithetic(reflect=centre)
      - antithetic(reflect=3)
      - antithetic(reflect=all)
      - cyclic(map=shift)
      - cyclic(map=rotation)
    M: {from: 1024, to: 16384, factor: 4}
    seeds: 64
    per_job: {seeds: 64}
    figures: [error(statistic=rmse), mse-table]

  - name: 21-one-free-node
    topic: Symmetry and free nodes
    title: The formula with one free node
    caption: Its variance is infinite for this integrand, because of nodes near x1 = 1.
    problem: normal-pair(d=5)
    methods:
      - mc
      - one-free-node
      - one-free-node(points=halton, scramble=false)
      - one-free-node(points=sobol)
    M: {from: 64, to: 16384, factor: 4}
    seeds: 32
    figures: [error, free-node-errors]

  - name: 22-six-node
    topic: Symmetry and free nodes
    title: The six-node formula
    caption: It converges with all three point sets. Plain Halton points start badly at d = 10.
    problem: normal-pair(d=10)
    methods:
      - mc
      - six-node
      - six-node(points=halton, scramble=false)
      - six-node(points=sobol)
    M: {from: 96, to: 24576, factor: 4} # six evaluations a draw
    seeds: 32
    figures: [error]

  - name: 23-node-density
    topic: Symmetry and free nodes
    title: Quasi-random numbers for the six-node formula
    caption: Each draw needs one point with all its coordinates, never a run of terms.
    figures: [node-density]

  # ---------------------------------------------------------------- Foundations
  - name: 24-hit-or-miss
    topic: Foundations
    title: Hit-or-miss and the plain mean
    caption: Counting hits has 3.4 times the variance of averaging f.
    problem: quarter-circle
    methods: [mc, hit-or-miss(height=1)]
    M: {from: 16, to: 16384, factor: 4}
    seeds: 128
    per_job: {seeds: 128}
    figures: [hits, error]

  - name: 25-importance
    topic: Foundations
    title: Importance sampling
    caption: A proposal shaped like f cuts the variance 96 times.
    problem: cosine
    methods: [mc, "importance(proposal=1.5*(1-x^2), envelope=1.5)"]
    M: {from: 16, to: 16384, factor: 4}
    seeds: 64
    per_job: {seeds: 64}
    figures: ["proposal(density=1.5*(1-x^2), envelope=1.5)", error]

  - name: 26-samplers
    topic: Foundations
    title: Inversion and rejection
    caption: Both give the same density. Rejection keeps half of its proposals.
    figures: [samplers]

  - name: 27-curse-of-dimensionality
    topic: Foundations
    title: Classical rules as the dimension grows
    caption: >-
      The order of a tensor rule falls as 1/d, while Monte Carlo keeps its 1/2. The Gauss rule has
      no fixed order, since its degree grows with M.
    problem: normal-pair(d=[1, 2, 5])
    methods: [mc, midpoint, trapezoid, simpson, gauss]
    M: {from: 64, to: 16384, factor: 4}
    seeds: 32
    figures: [error, order]

  # ---------------------------------------------------------------- The default method
  - name: 28-auto
    topic: The default method
    title: The default method on a simulation with seven inputs
    caption: >-
      A car's suspension meets a bump. The model is smooth, but neither a product nor a function
      of one sum. Sobol' points come as one set, which gives no error bar.
    problem: suspension
    methods: [mc, sobol, auto]
    M: {from: 16, to: 512, factor: 2}
    seeds: 32
    figures: [error(relative=true), coverage]

  # ---------------------------------------------------------------- Peaks and rare events
  # From here on a run takes seconds and the methods lie far apart, so there are few seeds.
  - name: 29-peak
    topic: Peaks and rare events
    title: A marginal likelihood, and a curved peak far out
    caption: >-
      Each peak fills a tiny part of its domain, and points that do not seek it miss it.
      The error is that of the logarithm.
    problem: [evidence(d=4), banana]
    methods: [mc, sobol, auto]
    M: {from: 512, to: 4096, factor: 2}
    seeds: 8
    figures: [error]

  - name: 30-rare-event
    topic: Peaks and rare events
    title: A failure probability of one in 11,000
    caption: >-
      mc and sobol count failures, and mostly find none. auto follows the margin to all four
      failure regions.
    problem: series-system
    methods: [mc, sobol, auto]
    M: {from: 256, to: 2048, factor: 2}
    seeds: 8
    figures: [error(relative=true)]

  # ---------------------------------------------------------------- Multilevel
  - name: 31-multilevel
    topic: Multilevel
    title: Error against work for diffusion with a lognormal coefficient
    caption: >-
      Each point is one tolerance. The error includes that of the mesh, and work is counted in
      solves on the coarsest mesh. Levels and fits each save work, and the savings multiply.
    problem: diffusion
    methods:
      - multilevel(method=mc, rtol=[1e-2, 5e-3, 2e-3]) # 1e-4 would take 1e8 evaluations
      - multilevel(method=[sobol, auto], rtol=[1e-2, 3e-3, 1e-3, 1e-4])
      - multilevel(single=true, rtol=[1e-2, 3e-3, 1e-3, 1e-4])
    M: [1e8] # only a limit on the work
    seeds: 4
    figures: [error(x=work, relative=true, statistic=rmse)]
    style:
      labels:
        multilevel(method=mc): multilevel mc
        multilevel(method=sobol): multilevel sobol
        multilevel(method=auto): multilevel auto
        multilevel(method=auto, single=true): auto on a single level
      colours:
        multilevel(method=mc): "#777777"
        multilevel(method=sobol): "#228833"
        multilevel(method=auto): "#000000"
        multilevel(method=auto, single=true): "#0072B2"
