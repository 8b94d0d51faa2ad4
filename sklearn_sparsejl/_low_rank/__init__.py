"""The leading singular vectors of a matrix, found from a sketch of it.

This layer takes checked matrices, and knows nothing of estimators.
"""

from ._blocks import Moments
from ._fitting import decompose, decompose_parts, moments_of
from ._iteration import Settings
from ._plan import ComponentPlan
from ._running_sketch import RunningSketch, sketch_batch
from ._spectrum import Decomposition
