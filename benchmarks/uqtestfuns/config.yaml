# `auto` and its peers on every cheap scalar model of UQTestFuns: run `mcls study` in this folder.
# It is run to publish docs/accuracy.md, never to tune. write_problems.py writes the problems.
seed: 2026
methods:
  qmcpy-lattice: {python: ../../examples/peers/with_qmcpy.py:lattice}
  vegas: {python: ../../examples/peers/with_vegas.py:vegas}
  cubature: {python: ../../examples/peers/with_scipy.py:cubature}
  smolyak: {python: ../../examples/peers/with_openturns.py:smolyak}
sweeps:
  - name: random-peers
    problem: &all [Ackley, Alemazkoor20D, Alemazkoor2D, Borehole, BratleyA, BratleyB, BratleyC, BratleyD, CantileverBeam2D, Cheng2D, ConvexFailDomain, CurrinSine, DampedCosine, DampedOscillator, Dette8D, DetteCurved, DetteExp, Flood, Forrester1D, FourBranch, Franke1, Franke2, Franke3, Franke4, Franke5, Franke6, Friedman10D, Friedman6D, GaytonHat, GenzContinuous, GenzCornerPeak, GenzDiscontinuous, GenzGaussian, GenzOscillatory, GenzProductPeak, GramacySine, HigdonSine, HolsclawSine, HyperSphere, Ishigami, LimNonPoly, LimPoly, LinkletterDecCoeffs, LinkletterInert, LinkletterLinear, LinkletterSine, McLainS1, McLainS2, McLainS3, McLainS4, McLainS5, Moon3D, MorrisM, OTLCircuit, OTLCircuit20D, Oakley1D, Piston, Piston20D, Portfolio3D, RSCircularBar, RSCircularPipeCrack, RSDampedOscillator, RSQuadratic, RSSpeedReducerShaft, RobotArm, Rosenbrock, SaltelliLinear, SobolG, SobolGStar, SobolLevitan, Sulfur, UndampedOscillator, Webster2D, Welch20D, WingWeight]
    methods: [sobol, qmcpy-lattice, vegas]
    M: [64, 256, 4096]
    seeds: 20
    figures: []
  - {name: fixed-peers, problem: *all, methods: [cubature, smolyak, gauss], M: [64, 256, 4096], seeds: 1, figures: []}
  - {name: auto-small, problem: *all, methods: [auto], M: [64, 256], seeds: 10, per_job: {M: 2}, figures: []}
  - {name: auto-large, problem: *all, methods: [auto], M: [4096], seeds: 4, figures: []}
problems:
  Ackley:
    python: models.py:Ackley
    exact: 21.03941011678312
    domain: [uniform(loc=-32.768, scale=65.536), uniform(loc=-32.768, scale=65.536), uniform(loc=-32.768, scale=65.536), uniform(loc=-32.768, scale=65.536), uniform(loc=-32.768, scale=65.536), uniform(loc=-32.768, scale=65.536)]
  Alemazkoor20D:
    python: models.py:Alemazkoor20D
    exact: 8.883258034329475e-19
    domain: [uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0)]
  Alemazkoor2D:
    python: models.py:Alemazkoor2D
    exact: 0.1921294161986803
    domain: [uniform(loc=-1.0, scale=2.0), uniform(loc=-1.0, scale=2.0)]
  Borehole:
    python: models.py:Borehole
    exact: 72.89566603162199
    domain: [norm(loc=0.1, scale=0.0161812), lognorm(s=1.0056, scale=2230.542258185662), uniform(loc=63070.0, scale=52530.0), uniform(loc=990.0, scale=110.0), uniform(loc=63.1, scale=52.9), uniform(loc=700.0, scale=120.0), uniform(loc=1120.0, scale=560.0), uniform(loc=9985.0, scale=2060.0)]
  BratleyA:
    python: models.py:BratleyA
    exact: 1.0
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  BratleyB:
    python: models.py:BratleyB
    exact: -0.021895308032749115
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  BratleyC:
    python: models.py:BratleyC
    exact: 0.0
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  BratleyD:
    python: models.py:BratleyD
    exact: -0.3281249999999999
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  CantileverBeam2D:
    python: models.py:CantileverBeam2D
    exact: 12.889589727640548
    domain: [norm(loc=1000.0, scale=200.0), norm(loc=250.0, scale=37.5)]
  Cheng2D:
    python: models.py:Cheng2D
    exact: 0.5549648075826055
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  ConvexFailDomain:
    python: models.py:ConvexFailDomain
    exact: 2.7000000000000006
    domain: [norm(loc=0.0, scale=1.0), norm(loc=0.0, scale=1.0)]
  CurrinSine:
    python: models.py:CurrinSine
    exact: -1.0234459814866112e-15
    domain: [uniform(loc=0.0, scale=1.0)]
  DampedCosine:
    python: models.py:DampedCosine
    exact: -0.010674319610844772
    domain: [uniform(loc=0.0, scale=1.0)]
  DampedOscillator:
    python: models.py:DampedOscillator
    exact: 188.50908337003762
    domain: [lognorm(s=0.0997513451195927, scale=1.4925557853149838), lognorm(s=0.0997513451195927, scale=0.009950371902099893), lognorm(s=0.1980422004353651, scale=0.9805806756909201), lognorm(s=0.1980422004353651, scale=0.00980580675690921), lognorm(s=0.38525317015992666, scale=0.046423834544262965), lognorm(s=0.47238072707743883, scale=0.01788854381999832), lognorm(s=0.0997513451195927, scale=99.50371902099893)]
  Dette8D:
    python: models.py:Dette8D
    exact: 35.84693874097077
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  DetteCurved:
    python: models.py:DetteCurved
    exact: 8.142791119864592
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  DetteExp:
    python: models.py:DetteExp
    exact: 8.257976717101284
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  Flood:
    python: models.py:Flood
    exact: 10.944493780339597
    domain: [uniform(loc=0.0, scale=1.0), truncnorm(a=-1.875, b=8.209536151601387, loc=30.0, scale=8.0), triang(c=0.5, loc=49.0, scale=2.0), triang(c=0.5, loc=54.0, scale=2.0), uniform(loc=7.0, scale=2.0), triang(c=0.5, loc=55.0, scale=1.0), triang(c=0.5, loc=4990.0, scale=20.0), triang(c=0.5, loc=295.0, scale=10.0)]
  Forrester1D:
    python: models.py:Forrester1D
    exact: 0.4532113190100209
    domain: [uniform(loc=0.0, scale=1.0)]
  FourBranch:
    python: models.py:FourBranch
    exact: 2.151036985240421
    domain: [norm(loc=0.0, scale=1.0), norm(loc=0.0, scale=1.0)]
  Franke1:
    python: models.py:Franke1
    exact: 0.2452412868381715
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  Franke2:
    python: models.py:Franke2
    exact: 0.11111111111111112
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  Franke3:
    python: models.py:Franke3
    exact: 0.11638064225538507
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  Franke4:
    python: models.py:Franke4
    exact: 0.16325600905455753
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  Franke5:
    python: models.py:Franke5
    exact: 0.05156228569195635
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  Franke6:
    python: models.py:Franke6
    exact: 0.28658333172936523
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  Friedman10D:
    python: models.py:Friedman10D
    exact: 14.41329734241984
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  Friedman6D:
    python: models.py:Friedman6D
    exact: 14.41329734241984
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  GaytonHat:
    python: models.py:GaytonHat
    exact: 209.50000000000003
    domain: [norm(loc=0.0, scale=1.0), norm(loc=0.0, scale=1.0)]
  GenzContinuous:
    python: models.py:GenzContinuous
    exact: 0.00245004890427252
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  GenzCornerPeak:
    python: models.py:GenzCornerPeak
    exact: 5.5947542079089497e-08
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  GenzDiscontinuous:
    python: models.py:GenzDiscontinuous
    exact: 125.14456924176747
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  GenzGaussian:
    python: models.py:GenzGaussian
    exact: 0.0019795612967452403
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  GenzOscillatory:
    python: models.py:GenzOscillatory
    exact: 0.000142974573706147
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  GenzProductPeak:
    python: models.py:GenzProductPeak
    exact: 2843914.919876915
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  GramacySine:
    python: models.py:GramacySine
    exact: 0.24874059852799618
    domain: [uniform(loc=0.0, scale=20.0)]
  HigdonSine:
    python: models.py:HigdonSine
    exact: -0.04976843247930357
    domain: [uniform(loc=1.0, scale=9.0)]
  HolsclawSine:
    python: models.py:HolsclawSine
    exact: 0.07846694179875233
    domain: [uniform(loc=0.0, scale=10.0)]
  HyperSphere:
    python: models.py:HyperSphere
    exact: 0.6300000000000001
    domain: [norm(loc=0.5, scale=0.2), norm(loc=0.5, scale=0.2)]
  Ishigami:
    python: models.py:Ishigami
    exact: 3.499999999999999
    domain: [uniform(loc=-3.141592653589793, scale=6.283185307179586), uniform(loc=-3.141592653589793, scale=6.283185307179586), uniform(loc=-3.141592653589793, scale=6.283185307179586)]
  LimNonPoly:
    python: models.py:LimNonPoly
    exact: 3.9938892426224872
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  LimPoly:
    python: models.py:LimPoly
    exact: 5.149999999999961
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  LinkletterDecCoeffs:
    python: models.py:LinkletterDecCoeffs
    exact: 0.19921875
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  LinkletterInert:
    python: models.py:LinkletterInert
    exact: 0.0
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  LinkletterLinear:
    python: models.py:LinkletterLinear
    exact: 0.4
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  LinkletterSine:
    python: models.py:LinkletterSine
    exact: 0.602965257039215
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  McLainS1:
    python: models.py:McLainS1
    exact: 7.079249985564286
    domain: [uniform(loc=1.0, scale=9.0), uniform(loc=1.0, scale=9.0)]
  McLainS2:
    python: models.py:McLainS2
    exact: 0.038785093890743465
    domain: [uniform(loc=1.0, scale=9.0), uniform(loc=1.0, scale=9.0)]
  McLainS3:
    python: models.py:McLainS3
    exact: 0.15435254044377927
    domain: [uniform(loc=1.0, scale=9.0), uniform(loc=1.0, scale=9.0)]
  McLainS4:
    python: models.py:McLainS4
    exact: 0.06131089797005507
    domain: [uniform(loc=1.0, scale=9.0), uniform(loc=1.0, scale=9.0)]
  McLainS5:
    python: models.py:McLainS5
    exact: 2.6020852139652106e-18
    domain: [uniform(loc=1.0, scale=9.0), uniform(loc=1.0, scale=9.0)]
  Moon3D:
    python: models.py:Moon3D
    exact: 1.7499999999999996
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  MorrisM:
    python: models.py:MorrisM
    exact: 3.9168375475918165
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  OTLCircuit:
    python: models.py:OTLCircuit
    exact: 5.434054096164648
    domain: [uniform(loc=50.0, scale=100.0), uniform(loc=25.0, scale=45.0), uniform(loc=0.5, scale=2.5), uniform(loc=1.2, scale=1.3), uniform(loc=0.25, scale=0.95), uniform(loc=50.0, scale=250.0)]
  OTLCircuit20D:
    python: models.py:OTLCircuit20D
    exact: 5.434054096164648
    domain: [uniform(loc=50.0, scale=100.0), uniform(loc=25.0, scale=45.0), uniform(loc=0.5, scale=2.5), uniform(loc=1.2, scale=1.3), uniform(loc=0.25, scale=0.95), uniform(loc=50.0, scale=250.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0)]
  Oakley1D:
    python: models.py:Oakley1D
    exact: 5.000335462627903
    domain: [norm(loc=0.0, scale=4.0)]
  Piston:
    python: models.py:Piston
    exact: 0.4624962362010371
    domain: [uniform(loc=30.0, scale=30.0), uniform(loc=0.005, scale=0.015), uniform(loc=0.002, scale=0.008), uniform(loc=1000.0, scale=4000.0), uniform(loc=90000.0, scale=20000.0), uniform(loc=290.0, scale=6.0), uniform(loc=340.0, scale=20.0)]
  Piston20D:
    python: models.py:Piston20D
    exact: 0.4624962362010371
    domain: [uniform(loc=30.0, scale=30.0), uniform(loc=0.005, scale=0.015), uniform(loc=0.002, scale=0.008), uniform(loc=1000.0, scale=4000.0), uniform(loc=90000.0, scale=20000.0), uniform(loc=290.0, scale=6.0), uniform(loc=340.0, scale=20.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0), uniform(loc=100.0, scale=100.0)]
  Portfolio3D:
    python: models.py:Portfolio3D
    exact: -2.1739161505239854e-15
    domain: [norm(loc=0.0, scale=4.0), norm(loc=0.0, scale=2.0), norm(loc=0.0, scale=1.0)]
  RSCircularBar:
    python: models.py:RSCircularBar
    exact: 107397170.9896618
    domain: [norm(loc=250.0, scale=25.0), norm(loc=70.0, scale=7.0)]
  RSCircularPipeCrack:
    python: models.py:RSCircularPipeCrack
    exact: 0.374217130720816
    domain: [norm(loc=301.079, scale=14.78), norm(loc=0.503, scale=0.049)]
  RSDampedOscillator:
    python: models.py:RSDampedOscillator
    exact: 9.795238116587708
    domain: [lognorm(s=0.0997513451195927, scale=1.4925557853149838), lognorm(s=0.0997513451195927, scale=0.009950371902099893), lognorm(s=0.1980422004353651, scale=0.9805806756909201), lognorm(s=0.1980422004353651, scale=0.00980580675690921), lognorm(s=0.38525317015992666, scale=0.046423834544262965), lognorm(s=0.47238072707743883, scale=0.01788854381999832), lognorm(s=0.0997513451195927, scale=99.50371902099893), lognorm(s=0.0997513451195927, scale=14.925557853149838)]
  RSQuadratic:
    python: models.py:RSQuadratic
    exact: 8.500000000000002
    domain: [norm(loc=11.0, scale=1.0), norm(loc=1.5, scale=0.5)]
  RSSpeedReducerShaft:
    python: models.py:RSSpeedReducerShaft
    exact: 24590511.641520258
    domain: [norm(loc=39.0, scale=0.1), norm(loc=400.0, scale=0.1), gumbel_r(loc=1342.481377359007, scale=272.8938804317866), norm(loc=250.0, scale=35.0), uniform(loc=70.0, scale=10.0)]
  RobotArm:
    python: models.py:RobotArm
    exact: 1.0260780460487071
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=6.283185307179586), uniform(loc=0.0, scale=6.283185307179586), uniform(loc=0.0, scale=6.283185307179586), uniform(loc=0.0, scale=6.283185307179586)]
  Rosenbrock:
    python: models.py:Rosenbrock
    exact: 637605.000000017
    domain: [uniform(loc=-5.0, scale=15.0), uniform(loc=-5.0, scale=15.0), uniform(loc=-5.0, scale=15.0), uniform(loc=-5.0, scale=15.0), uniform(loc=-5.0, scale=15.0), uniform(loc=-5.0, scale=15.0)]
  SaltelliLinear:
    python: models.py:SaltelliLinear
    exact: 364.0
    domain: [uniform(loc=0.5, scale=1.0), uniform(loc=1.5, scale=3.0), uniform(loc=4.5, scale=9.0), uniform(loc=13.5, scale=27.0), uniform(loc=40.5, scale=81.0), uniform(loc=121.5, scale=243.0)]
  SobolG:
    python: models.py:SobolG
    exact: 1.0
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  SobolGStar:
    python: models.py:SobolGStar
    exact: 1.0
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  SobolLevitan:
    python: models.py:SobolLevitan
    exact: 8.263528750163118e-14
    domain: [uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0), uniform(loc=0.0, scale=1.0)]
  Sulfur:
    python: models.py:Sulfur
    exact: -1.2741117713846197
    domain: [lognorm(s=0.13976194237515863, scale=71.0), lognorm(s=0.4054651081081644, scale=0.5), lognorm(s=0.4054651081081644, scale=5.5), lognorm(s=0.3364722366212129, scale=4.999999999999999), lognorm(s=0.26236426446749106, scale=0.3), lognorm(s=0.1823215567939546, scale=1.7), lognorm(s=0.3364722366212129, scale=0.58), lognorm(s=0.09531017980432493, scale=0.39), lognorm(s=0.1823215567939546, scale=0.72)]
  UndampedOscillator:
    python: models.py:UndampedOscillator
    exact: 0.5908594252255628
    domain: [norm(loc=1.0, scale=0.05), norm(loc=1.0, scale=0.1), norm(loc=0.1, scale=0.01), norm(loc=0.5, scale=0.05), norm(loc=1.0, scale=0.2), norm(loc=1.0, scale=0.2)]
  Webster2D:
    python: models.py:Webster2D
    exact: 51.0000000000003
    domain: [uniform(loc=1.0, scale=9.0), norm(loc=2.0, scale=1.0)]
  Welch20D:
    python: models.py:Welch20D
    exact: 0.8541666666666627
    domain: [uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0), uniform(loc=-0.5, scale=1.0)]
  WingWeight:
    python: models.py:WingWeight
    exact: 268.075236901456
    domain: [uniform(loc=150.0, scale=50.0), uniform(loc=220.0, scale=80.0), uniform(loc=6.0, scale=4.0), uniform(loc=-10.0, scale=20.0), uniform(loc=16.0, scale=29.0), uniform(loc=0.5, scale=0.5), uniform(loc=0.08, scale=0.09999999999999999), uniform(loc=2.5, scale=3.5), uniform(loc=1700.0, scale=800.0), uniform(loc=0.025, scale=0.055)]
