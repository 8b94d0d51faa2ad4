"""Writes sketch files from docs/hash_format.md, with any content."""

import hashlib
import json
import struct

HEADER = {
    "n_components": 4,
    "s": 2,
    "construction": "block",
    "independence": None,
    "seed": 0,
    "shape": [4],
}


def with_checksum(body):
    return body + hashlib.sha256(body).digest()


def encode_sketch(header, counters, version=1):
    encoded = json.dumps(header).encode()
    preamble = b"SPARSEJL" + struct.pack("<II", version, len(encoded))
    return with_checksum(
        preamble + encoded + struct.pack(f"<{len(counters)}d", *counters)
    )
