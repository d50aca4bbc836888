"""The constants of `auto` that were chosen by trial, each with its reason."""

import math

from mcls.approximation.residuals import EPSILON

# ---- The budget and the pilot

# The first interval that is narrow enough is often narrow by luck.
EARLY_STOP_MARGIN = 1.3
# Fewer points than this say too little about f to change the plan.
FEWEST_PILOT_POINTS = 64
# From this M on, the pilot takes at most a quarter of it.
FEWEST_FOR_A_PILOT = 256
# More points than this cost time in the fits and do not change the choice.
MOST_PILOT_POINTS = 2048
# A failure of f is forgiven in a tail that a plain sample meets so many times on average: seldom
# for a rule that needs its nodes there, and more often where plain points would do as well.
FAR_FOR_A_RULE = 0.1
FAR_FOR_A_CHOICE = 2.0
# Where M is only a ceiling, that sample counts as no larger than this.
LARGEST_PLAIN_SAMPLE = 2**20
# A normal input lies beyond this many deviations with a probability near rounding.
REACH = 7.9
# A fit's held-out error can understate its true one, but not by this factor at most points.
CALLS_DISAGREE = 20
# Calls that disagree by less than this share of f do so by a solver's tolerance. That only widens
# the error bar.
NOTABLE_DISAGREEMENT = 1e-5
# With fewer points, too much of f is unseen for an error bar to justify stopping.
FIRST_STAGE = 128
# A residual this far below the values is rounding, and no larger fit would lower it.
ROUNDING = 16 * EPSILON
# Nodes, weights and coefficients carry roundings of their own, which raise the error bar's floor.
ROUNDINGS = 8

# ---- The error bar of the Sobol' rule. benchmarks/auto/margins.py derives these

# The fits share training points and the mixture has seen them all, which no spread shows.
SHARED_POINTS = 1.15
# Fits that disagree beyond the outermost points also share an error there.
UNSEEN_IN_FITS = 3.5
# A residual that dwarfs the rest has larger ones beyond it.
UNSEEN_BEYOND_OUTLIER = 1.5
# The blocks of one sequence fill each other's gaps, so their mean errs less than they suggest.
ONE_SEQUENCE_MARGIN = 0.8
# The kernel's error is this multiple of a blend of its posterior and left-out errors, in which the
# posterior has this exponent, times this power of the largest residual's share, over this power of
# the number of points.
KERNEL_MARGIN = 6.4
POSTERIOR_EXPONENT = 0.86
OUTLIER_EXPONENT = 0.68
POINTS_EXPONENT = 0.1
# The posterior may be far off where f is skewed, so the largest residual counts by itself too.
LARGEST_RESIDUAL_MARGIN = 1.0
# From this tail index on, the kernel misses a share of the tail beyond the points. The share grows
# with the square of the excess, times this margin.
LIGHT_TAIL = 0.4
TAIL_MARGIN = 2.5
# That tail is infinite from the index 1 on, which a bounded peak can show too.
HEAVIEST_TAIL = 0.9
# A kernel that predicts f to less than this share of its spread has found its form, tail and all.
SURE_TO_EXTRAPOLATE = 1e-3

# ---- All fits

# Multiplications that a first fit may spend per training point: about a second at M = 4096.
EFFORT = 2e6
# A refit starts near its goal, so it gets this share of the effort.
REFIT_EFFORT = 0.4
# These two keep a fit within a minute and 2 GB. Further points only average the residual.
MOST_TRAINING_POINTS = 16_384
MOST_TRAINING_COORDINATES = 2**21
# Past this many outputs only the sparse fit, which they share, is worth its time.
MOST_SEPARATE_OUTPUTS = 8
# With fewer points per parameter, least squares on random points is unstable.
POINTS_PER_PARAMETER = 3
# The cost of a step grows as the cube of this.
MOST_PARAMETERS = 1500
# A search ends when its last few rounds have not cut the error to this share.
STALLED = 0.85
# A kind of fit whose first error is this many times the best seldom catches up.
OUT_OF_THE_RACE = 1.5
# Nor does one whose first error is this many times that of the kernel.
BEHIND_THE_KERNEL = 3
# A refit costs twice a first fit, so it must be nearer still.
REFIT_BEHIND_THE_KERNEL = 1.3
# A surrogate with more terms would be slow to call.
SURROGATE_TERMS = 4096

# ---- The sparse polynomial

# Its share of the effort; the tensor train makes better use of the rest.
SPARSE_EFFORT = 0.3
# Squared t statistics. A term goes below the first and comes above the second; the gap stops
# terms from coming and going in turn.
IDLE_TERM = 1.5
PROMISING_TERM = 2.5
# The first set is a whole total degree of at most this size, which is still cheap to solve.
FIRST_TERMS = 130
# Each round adds half as many terms again, so the effort runs out before this does.
SPARSE_ROUNDS = 25

# ---- The tensor train

# A new parameter must explain this multiple of the noise, as in Akaike's criterion.
SIGNIFICANT_GAIN = 2.0
# It must also explain this share of what the best one does, whose error masks smaller gains.
SHARE_OF_BEST_GAIN = 0.1
# What one core costs per step in calls and small arrays, counted in multiplications.
CORE_OVERHEAD = 1.5e7

# ---- The linked sum

# Its share of the effort: it has few parameters.
LINKED_SUM_EFFORT = 0.4
# The points fill the middle of (0, π): near its ends a cosine series would have to be flat.
HALF_RANGE_OF_ANGLES = math.pi / 4
# The rule that gives the mean resolves no more than this.
MOST_COSINES = 48
# A function of one sum reaches rounding in fewer rounds than this.
LINKED_SUM_ROUNDS = 30
# Squared t statistics, stricter than those of the sparse fit, since g amplifies a wrong summand.
IDLE_SUMMAND = 2.0
PROMISING_SUMMAND = 4.0
# The far points only have to pin down both ends of one curve.
MOST_FAR_POINTS = 512
# They are picked from a pool this many times the sample, so they reach that much further.
FAR_POOL_PER_POINT = 64

# ---- The sampling density

# A spike goes as (u + offset)^(power - 1), which tames singular ends up to about u^-0.85.
SPIKE_POWER = 0.25
# This keeps the points distinct from the end of the axis.
SPIKE_OFFSET = 1e-12
# Far in the tail of a distribution lie inputs that few models survive, such as a negative length.
SPIKE_OFFSET_IN_TAIL = 1e-4
# This bounds the weights by 4 per axis.
LEAST_UNIFORM_SHARE = 0.25
# The largest few residuals count alike, or one point would decide the density.
CAPPED_RESIDUALS = 5
# An axis leaves the uniform density only for this gain in log-likelihood, which is seldom luck.
DENSITY_EVIDENCE = 4.0
# The pilot's points drop out of the mean, and weights upset the balance of Sobol' points, so the
# variance must fall to this share.
WORTHWHILE_VARIANCE = 0.4

# Below this held-out error of the pilot, as a share of the spread of f, the fit gains more from
# points near the ends than the plain mean loses.
CLOSE_ENOUGH_TO_WIDEN = 0.06
# With more inputs, the weights of such points vary too much.
MOST_WIDENED_AXES = 16
# The share and the offset of each spike then. They are like normal scores a quarter wider, but keep
# the points within about the reach of a sample ten times as large.
WIDENED_SHARE = 0.2
WIDENED_OFFSET = 1e-3
# Below this held-out error, a kink that no point has met may outweigh all the rest.
SUSPICIOUSLY_CLOSE = 1e-6
# The search for one draws normal scores this many times as wide: one in 200 then passes REACH.
SEARCH_WIDTH = 2.8
# Up to this many times the largest held-out residual, a miss there is one that the bar has counted.
USUAL_MISS = 10

# ---- The Gauss grid

# A fixed rule's error bar is a rough one, so the rule must win by a wide margin.
GRID_PROMISE = 1e-8
# In one dimension its rival is the panels.
GRID_PROMISE_ON_A_LINE = 1e-13
# With fewer nodes per axis, or shorter probes, the decay of a spectrum cannot be read.
FEWEST_GRID_NODES = 12
SHORTEST_PROBE = 20
# Longer transforms round above RESOLVED, and much sooner on an unbounded axis.
LONGEST_PROBE = 384
LONGEST_UNBOUNDED_PROBE = 64
# A tail that holds under this share of f is left out. One that holds more is followed, but no
# further than where a normal density nears the end of floating point once f has grown.
NEGLIGIBLE_TAIL = 1e-13
FURTHEST_REACH = 20
# How far the grid may differ from what the probes, and then the random points, lead us to expect.
SURPRISE = 100
# Coefficients below this share of f are the rounding of the transform that gave them.
RESOLVED = 2e-14
# Symmetry can cancel single coefficients, so a spectrum's end is read off this many.
TAIL = 4
# A line with less weight than this lies so far in a tail that its roughness counts for less.
SLIGHT_LINE_WEIGHT = 1e-5
# A spectrum that ends above this share of its norm has hardly begun to fall.
UNRESOLVED = 0.03
# Beside a singular corner, the lines that are missing would be rougher still.
GRID_ERROR_MARGIN = 1.3
# Each peak takes nodes from the others.
MOST_STRETCHED_PEAKS = 2
# A pole nearer to the axis than this marks a kink, which no stretch cures.
NARROWEST_PEAK = 1e-4
# Weaker poles than this are artefacts of the rational fit.
LEAST_RESIDUE = 1e-9

# ---- The small grids

# In more dimensions, even the first grid costs more than the fits need for most tolerances.
MOST_SMALL_GRID_AXES = 3
# Below this M, a failed try would leave too little for the other rules.
FEWEST_FOR_SMALL_GRIDS = 512
# Larger grids are worth their probes, which give each axis its own size.
MOST_SMALL_GRID_POINTS = 2**16
# Nodes per axis. Fewer would say nothing about the decay.
FIRST_SMALL_GRID = 4
# The interpolants of a kink gain less than this from one grid to the next.
SMOOTH_GAIN = 6
# Even at a kink, the standard error of a rule is below the error of its interpolant over this.
MISFIT_OVER_RULE_ERROR = 4
# A formula that cancels may hide noise of this many roundings beneath the misfit.
HIDDEN_NOISE = 100
# The natural logarithm of the least gain per node that is worth following.
SLOWEST_GAIN = 0.2

# ---- The panels

# This pays for four panels, one refinement and the random points.
FEWEST_FOR_PANELS = 256
# Enough for rounding on a smooth piece, and few enough to close in on a rough one cheaply.
PANEL_NODES = 16
# A panel is cut into many pieces at once, so that f is called in few batches.
PANEL_ROUNDS = 10
MOST_PIECES = 16
# Towards an end it is halved only so often at once, so that noise shows before f breaks down.
MOST_HALVINGS = 9
# Beyond this, the random points search for narrow features more cheaply.
MOST_FIRST_PANELS = 256
# In units of the spacing of floating-point numbers, so that the nodes keep three digits.
NARROWEST_PANEL = 2**12
# An end panel narrower than the first may show a power law; below the second, it is believed.
GRADED = 2.0**-6
DEEPLY_GRADED = 2.0**-20
# A spectrum is flat if its last coefficients are above this share of those before them. One octave
# from a singularity, that share is a thousandth.
FLAT = 0.05
# A flat spectrum above this share of f is taken for a feature of f, and not for noise.
MOST_NOISE = 1e-4
# From this share of f on, noise that grows towards an end stops the refinement there.
NOTABLE_NOISE = 1e-8
# Noise below this share of f is taken for rounding, which single precision brings to 1e-7.
ROUNDING_NOISE = 1e-6
# Noise at neighbouring nodes can cancel in the last coefficients and add up in the mean.
NOISE_MARGIN = 4
# The panels aim this far below a tolerance, since no random point lowers the error at an end.
PANEL_TOLERANCE_MARGIN = 16
# f may fail on an end panel narrower than this, whose nodes come within a millionth of the end.
FAILURE_NEAR_AN_END = 2.0**-12
# Seven degrees of freedom keep the t quantile near 2, and each replicate needs a few strata.
PANEL_REPLICATES = 8
FEWEST_CORRECTIONS = 64
# Beside a singularity most corrections are too small and a few too large.
SKEW_MARGIN = 1.25

# ---- The kernel fit

# Its factorisation takes about a second at this size, and eight times as long at twice the size.
MOST_KERNEL_POINTS = 4096
# Up to this size it is cheaper than refitting the other fits.
CHEAP_KERNEL_POINTS = 1024
# Rounding keeps its error above this share of the spread of f.
KERNEL_FLOOR = 1e-6
# With fewer points, or more inputs, its shape cannot be learnt.
FEWEST_KERNEL_POINTS = 16
MOST_KERNEL_INPUTS = 64
# From this many points on, the shape is improved on so many of them, in so many steps.
# A step costs the cube of its points.
KERNEL_STAGES = ((0, 256, 30), (512, 512, 12), (2048, 1024, 6))
# A shape from fewer points is already near the best one.
KERNEL_STEPS_FROM_A_START = 16
# The envelope is expected to follow log |f| if a plane leaves this share of the variance there
# that it leaves of f.
NEARER_A_PLANE = 0.3
# With fewer distinct values than this share, f has a plateau or takes few values.
DISTINCT_SHARE = 0.9
# A bounded input that is more skewed than this is seen through its normal score.
MOST_SKEWNESS = 1.0
# The prior of the log rates, bends, growths and ridge weights; then of the logs of the two heights
# and the nugget. It expects a gentle and very smooth f.
KERNEL_PRIOR_CENTRE = ([-2.3, 0, 0, 0], [-4.2, -8.4, -16])
KERNEL_PRIOR_WIDTH = ([1.0, 0.08, 0.07, 0.1], [4, 4, 10])
# With few points per input, bends, growths and ridges would fit chance. Their prior has the widths
# above at this many points per input, and scales with the points between these two factors.
POINTS_PER_KERNEL_AXIS = 6
KERNEL_ROOM = (0.1, 2.5)
