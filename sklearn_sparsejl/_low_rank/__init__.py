"""The leading singular vectors of a matrix, from all its rows at once or from a stream.

This layer takes checked matrices, and knows nothing of estimators.
"""

from ._decomposition import Decomposition, Solution
from ._fitting import decompose, decompose_parts, moments_of
from ._parts import Total
from ._settings import Settings, check_components_size
from ._stream import Stream
from ._summaries import Directions, Scatter
