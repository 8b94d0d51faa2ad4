"""The "Tables" section of docs/hash_format.md in plain Python.

It imports nothing from the package. `compute_vectors()` made format_1/tables.json.
"""

from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from itertools import combinations, product
from math import prod, trunc

import reference


def is_missing(cell):
    return cell is None or cell != cell


def clock(cell):
    fraction = f".{cell.microsecond:06}" if cell.microsecond else ""
    return f"{cell.hour:02}:{cell.minute:02}:{cell.second:02}{fraction}"


def label(cell, is_named=False):
    if isinstance(cell, bytes):
        return cell.decode("utf-8", "backslashreplace")
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, Decimal) and is_named:
        return str(int(cell)) if cell == int(cell) else f"{cell:f}".rstrip("0")
    if isinstance(cell, datetime):
        digits = cell.strftime("%z")
        offset = ":".join(filter(None, [digits[:3], digits[3:5], digits[5:]]))
        return f"{label(cell.date())} {clock(cell)}{offset}"
    if isinstance(cell, date):
        return f"{cell.year:04}-{cell.month:02}-{cell.day:02}"
    return clock(cell) if isinstance(cell, time) else str(cell)


def cell_features(name, cell, is_named, is_label, truncate):
    if is_missing(cell):
        return []
    if isinstance(cell, (list, tuple, set)):
        return [(f"{name}={label(x, is_named)}", 1) for x in cell if not is_missing(x)]
    if isinstance(cell, (int, float, Decimal)) and not (is_named or is_label):
        value = trunc(float(cell)) if truncate else float(cell)
        return [(name, value)] if value else []
    return [(f"{name}={label(cell, is_named)}", 1)]


def features(record, categorical=None, interactions=None, labels=(), truncate=False):
    """The (feature, value) pairs of a record. `labels` is its other label columns."""
    named = record if categorical == "all" else categorical or ()
    columns = {
        str(name): cell_features(str(name), x, name in named, name in labels, truncate)
        for name, x in record.items()
    }
    found = [feature for column in columns.values() for feature in column]
    if interactions == "pairs":
        interactions = combinations(sorted(columns, key=str.encode), 2)
    for names in interactions or ():
        for choice in product(*(columns.get(str(name), []) for name in names)):
            parts, values = zip(*choice, strict=True)
            if value := prod(values):
                found.append(("&".join(parts), value))
    return found


INDIA = timezone(timedelta(hours=5, minutes=30))
RECORDS = [
    {"city": "Tromsø", "zip": 9008, "area": 1.5, "tags": ["old", "sea", "old"]},
    {"city": "007", "zip": 7.0, "area": -2.0, "tags": [7, None], "lift": True},
    {"city": None, "zip": Decimal("7.50"), "area": 0, "tags": [], "Ä": b"caf\xe9"},
    {"city": "", "zip": 1e-7, "area": float("nan"), "sold": date(987, 1, 2)},
    {
        "seen": datetime(2020, 1, 2, 3, 4, 5, 6, INDIA),
        "built": datetime(1969, 12, 31),
        "opens": time(9, 30),
        "wait": timedelta(seconds=-5),
    },
]
OPTIONS = [
    {"categorical": []},
    {"categorical": ["zip"], "interactions": "pairs"},
    {"categorical": "all", "interactions": [["zip", "city"], ["tags", "area", "zip"]]},
    {"interactions": [["area", "area"], ["tags", "tags"], ["wait", "seen"]]},
]
MATRICES = [{"m": 2**20, "s": 1, "seed": 0}, {"m": 1000, "s": 4, "seed": 1}]


def compute_vectors():
    """For each of OPTIONS and RECORDS: its features, and its row for each matrix."""
    vectors = []
    for options, (number, record) in product(OPTIONS, enumerate(RECORDS)):
        pairs = features(record, **options)
        rows = [reference.hash_sample(pairs, **matrix) for matrix in MATRICES]
        vectors.append(
            {
                "options": options,
                "record": number,
                "features": [list(pair) for pair in pairs],
                "rows": [sorted(map(list, row.items())) for row in rows],
            }
        )
    return vectors
