# `auto` and its peers on 33 integrands with known integrals: run `mcls study` in this folder.
# report.py then writes the tables of docs/accuracy.md.
seed: 2026
methods:
  qmc_quad: {python: ../../examples/peers/with_scipy.py:qmc_quad}
  qmcpy-net: {python: ../../examples/peers/with_qmcpy.py:net}
  qmcpy-lattice: {python: ../../examples/peers/with_qmcpy.py:lattice}
  vegas: {python: ../../examples/peers/with_vegas.py:vegas}
  cubature: {python: ../../examples/peers/with_scipy.py:cubature}
  smolyak: {python: ../../examples/peers/with_openturns.py:smolyak}
  auto-within: {python: to_tolerance.py:auto_within}

sweeps:
  - name: random-peers
    problem: &all
      - genz(family=[oscillatory, product-peak, corner-peak, gaussian], d=[2, 5, 10], seed=2026)
      - genz(family=[continuous, discontinuous], d=[2, 5, 10], seed=2026)
      - franke
      - borehole
      - piston
      - wing-weight
      - spring
      - robot-arm
      - two-peaks
      - keister
      - rod-resistance
      - reciprocal-of-a-sum
      - asian-option
      - series-system
      - small-spike
      - beta-densities
      - log-and-kink
    methods: [sobol, lattice, qmc_quad, qmcpy-net, qmcpy-lattice, vegas]
    M: &sizes [16, 64, 256, 4096]
    seeds: 20
    figures: []
  - {name: fixed-peers, problem: *all, methods: [cubature, smolyak, gauss], M: *sizes, seeds: 1, figures: []}
  - {name: auto-small, problem: *all, methods: [auto], M: [16, 64, 256], seeds: 8, per_job: {M: 3}, figures: []}
  - {name: auto-large, problem: *all, methods: [auto], M: [4096], seeds: 4, figures: []}
  - {name: tolerance, problem: *all, methods: [auto-within(rtol=1e-3)], M: [1024], seeds: 3, figures: []}

# Each `exact` is from integrals() in cases.py. *u is a uniform input, and *z a normal one.
problems:
  franke:
    python: cases.py:franke
    exact: 0.40696958949155615
    domain: [&u [0, 1], *u]
  borehole:
    python: cases.py:borehole
    exact: 77.6513165205325
    domain: [*u, *u, *u, *u, *u, *u, *u, *u]
  piston:
    python: cases.py:piston
    exact: 0.4624962362010373
    domain: [*u, *u, *u, *u, *u, *u, *u]
  wing-weight:
    python: cases.py:wing_weight
    exact: 268.0752368317429
    domain: [*u, *u, *u, *u, *u, *u, *u, *u, *u, *u]
  spring:
    python: cases.py:spring
    exact: 0.12784776294822964
    domain: [&z norm(), *z, *z, *z, *z]
  robot-arm:
    python: cases.py:robot_arm
    exact: 2.0302507164191095
    domain: [*u, *u, *u, *u, *u, *u, *u, *u]
  two-peaks:
    python: cases.py:two_peaks
    exact: 0.10303237851264556
    domain: [*u, *u, *u, *u, *u, *u]
  keister:
    python: cases.py:keister
    exact: -0.41489684574339725
    domain: [*z, *z, *z, *z, *z, *z, *z, *z, *z]
  rod-resistance:
    python: cases.py:rod_resistance
    exact: 1.1433713578162867
    domain: [*u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u,
             *u, *u, *u, *u, *u, *u, *u, *u]
  reciprocal-of-a-sum:
    python: cases.py:reciprocal_of_a_sum
    exact: 0.2812823745218102
    domain: [*u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u,
             *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u,
             *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u,
             *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u,
             *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u, *u]
  asian-option:
    python: cases.py:asian_option
    exact: 0.06830151682916608
    domain: [*z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z, *z]
  series-system:
    python: cases.py:series_system
    exact: 0.14989347509569068
    domain: [*z, *z, *z, *z, *z, *z, *z]
  small-spike:
    python: cases.py:small_spike
    exact: 0.06571035015731745
    domain: [*u, *u, *u]
  beta-densities:
    python: cases.py:beta_densities
    exact: 1.0
    domain: [*u, *u, *u, *u]
  log-and-kink:
    python: cases.py:log_and_kink
    exact: 1.26
    domain: [*u]
