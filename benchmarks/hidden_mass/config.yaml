# `auto` and its peers on peaks and on rare events: run `mcls study` in this folder.
# report.py then writes the tables of docs/peaks.md and docs/rare-events.md.
seed: 2026
methods:
  vegas: {python: peers.py:vegas}
  nautilus: {python: peers.py:nautilus}
  subset: {python: peers.py:subset}
  cross-entropy: {python: peers.py:cross_entropy}
  form: {python: peers.py:form}

sweeps:
  - name: rare-auto
    problem: &rare
      [cantilever, convex, four-branch, gayton-hat, hyper-sphere, circular-bar, pipe-crack,
       damped-oscillator, quadratic, shaft, undamped-oscillator]
    methods: [auto]
    M: [512, 4096]
    seeds: 10
    per_job: {M: 2, seeds: 10}
    figures: []
  - {name: rare-peers, problem: *rare, methods: [subset, cross-entropy, form], M: [512, 4096], seeds: 20, figures: []}
  - name: peaks-auto
    problem: &peaks
      [enzyme, lighthouse, outliers, poisson-6, probit, schools,
       oxygen, shells-2, shells-5, two-groups, log-gamma, poisson-25]
    methods: [auto]
    M: [4096, 16384]
    seeds: 10
    per_job: {M: 2, seeds: 10}
    figures: []
  - {name: peaks-vegas, problem: *peaks, methods: [vegas], M: [4096, 16384], seeds: 20, figures: []}
  - name: peaks-nautilus
    problem: # without poisson-25, on which two runs had not ended after 19 minutes
      [enzyme, lighthouse, outliers, poisson-6, probit, schools,
       oxygen, shells-2, shells-5, two-groups, log-gamma]
    methods: [nautilus]
    M: [1e6] # only a limit: it stops when it has converged
    seeds: 2
    per_job: {seeds: 2}
    figures: []

problems:
  # Each `exact` is from running public_cases.py, and has a standard error of 0.02% to 0.3%.
  cantilever: {python: public_cases.py:margins.CantileverBeam2D, domain: &2 [&u [0, 1], *u], below: 0, exact: 9.512e-3}
  convex: {python: public_cases.py:margins.ConvexFailDomain, domain: *2, below: 0, exact: 4.2078e-3}
  four-branch: {python: public_cases.py:margins.FourBranch, domain: *2, below: 0, exact: 4.4583e-3}
  gayton-hat: {python: public_cases.py:margins.GaytonHat, domain: *2, below: 0, exact: 2.878e-5}
  hyper-sphere: {python: public_cases.py:margins.HyperSphere, domain: *2, below: 0, exact: 3.3561e-2}
  circular-bar: {python: public_cases.py:margins.RSCircularBar, domain: *2, below: 0, exact: 9.519e-5}
  pipe-crack: {python: public_cases.py:margins.RSCircularPipeCrack, domain: *2, below: 0, exact: 3.4197e-2}
  damped-oscillator:
    {python: public_cases.py:margins.RSDampedOscillator, domain: [*u, *u, *u, *u, *u, *u, *u, *u], below: 0, exact: 4.770e-3}
  quadratic: {python: public_cases.py:margins.RSQuadratic, domain: *2, below: 0, exact: 2.6594e-4}
  shaft: {python: public_cases.py:margins.RSSpeedReducerShaft, domain: &5 [*u, *u, *u, *u, *u], below: 0, exact: 7.713e-4}
  undamped-oscillator:
    {python: public_cases.py:margins.UndampedOscillator, domain: [*u, *u, *u, *u, *u, *u], below: 0, exact: 2.8575e-2}

  # Each `exact` is from running likelihood_references.py, and is good to 4e-4 or better.
  enzyme:
    python: likelihoods.py:enzyme
    domain: ["uniform(0, 1000)", "uniform(0, 10)", "loguniform(0.1, 1000)"]
    log: true
    exact: -58.116716
  lighthouse:
    {python: likelihoods.py:lighthouse, domain: ["uniform(-1000, 2000)", "uniform(0, 1000)"], log: true, exact: -24.540485}
  outliers: {python: likelihoods.py:outliers, domain: [&n10 norm(scale=10), *n10, *n10, *n10, expon()], log: true, exact: -25.236333}
  poisson-6: {python: likelihoods.py:poisson, domain: [&n3 norm(scale=3), *n3, *n3, *n3, *n3, *n3], log: true, exact: -106.888649}
  probit: {python: likelihoods.py:probit, domain: [&n5 norm(scale=5), *n5, *n5, *n5, *n5, *n5, *n5, *n5], log: true, exact: -35.485662}
  schools:
    python: likelihoods.py:schools
    domain: [norm(scale=50), halfcauchy(scale=25), &z norm(), *z, *z, *z, *z, *z, *z, *z]
    log: true
    exact: -33.686488
  oxygen: {python: likelihoods.py:oxygen, domain: ["uniform(0, 60)", "uniform(0, 6)"], log: true, exact: -18.287596}
  shells-2: {python: likelihoods.py:shells, domain: [&box "uniform(-6, 12)", *box], log: true, exact: -1.745642}
  shells-5: {python: likelihoods.py:shells, domain: [*box, *box, *box, *box, *box], log: true, exact: -5.673601}
  two-groups: {python: likelihoods.py:two_groups, domain: [*n10, *n10, *u], log: true, exact: -148.434169}
  log-gamma: {python: likelihoods.py:log_gamma, domain: [*u, *u, *u, *u, *u, *u, *u, *u, *u, *u], log: true, exact: -0.000022708982}
  poisson-25:
    python: likelihoods.py:poisson
    domain: [*z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z]
    log: true
    exact: -379.190560
