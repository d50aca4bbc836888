# `auto` and its peers on peaks and on rare events: run `mcls study` in this folder.
# report.py then prints the tables of docs/peaks.md and docs/rare-events.md.
seed: 2026
methods:
  vegas: {python: peers.py:vegas}
  nautilus: {python: peers.py:nautilus}
  subset: {python: peers.py:subset}
  cross-entropy: {python: peers.py:cross_entropy}
  form: {python: peers.py:form}

sweeps:
  - name: rare
    problem:
      [cantilever, convex, four-branch, gayton-hat, hyper-sphere, circular-bar, pipe-crack,
       damped-oscillator, quadratic, shaft, undamped-oscillator]
    methods: [auto, subset, cross-entropy, form]
    M: [512, 4096]
    seeds: 5
    figures: []
  - name: peaks
    problem: [logistic-4, student-5, gumbel-7, modes-5]
    methods: [auto, vegas]
    M: [4096, 16384]
    seeds: 3
    per_job: {M: 2, seeds: 3}
    figures: []
  - {name: nautilus, problem: [logistic-4, student-5, modes-5], methods: [nautilus], M: [16384], seeds: 1, figures: []}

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

  # These are among the cases on which `auto` was developed.
  logistic-4: {python: peak_cases.py:logs.logistic_4, domain: [&z norm(scale=5), *z, *z, *z], log: true, exact: 0}
  student-5: {python: peak_cases.py:logs.student_5, domain: *5, log: true, exact: 0}
  gumbel-7: {python: peak_cases.py:logs.gumbel_turned_7, domain: [*u, *u, *u, *u, *u, *u, *u], log: true, exact: 0}
  modes-5: {python: peak_cases.py:logs.modes_5, domain: *5, log: true, exact: 0}
