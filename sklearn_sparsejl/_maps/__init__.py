"""Feature maps: immutable values that say what an estimator's `transform` will do."""

from ._base import FeatureMap
from ._components import ComponentMap
from ._linear import LinearMap
from ._records import RecordMap
from ._text import HashedTextMap, TermMap
