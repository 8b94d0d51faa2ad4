from collections.abc import Iterable, Iterator

from .._reading import RecordReader
from .._reading._plans import ColumnPlan
from .features import PackedFeatures

class PackedColumn:
    def __init__(self, plan: ColumnPlan, number: int) -> None: ...

def pack_features(
    samples: Iterable[object],
    input_type: str,
    max_bytes: int,
    reader: RecordReader | None = None,
) -> Iterator[PackedFeatures]: ...
