"""Point sets, the optimal density, and samplers by inversion and by rejection."""

from mcls.sampling.inversion import sample_by_inversion, sample_discrete
from mcls.sampling.optimal import OptimalDensity
from mcls.sampling.rejection import sample_by_rejection

__all__ = ["OptimalDensity", "sample_by_inversion", "sample_by_rejection", "sample_discrete"]
