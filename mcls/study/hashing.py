"""The hash behind cells' random streams, fingerprints and folder names."""

import hashlib
import json


def hash_of(data: object) -> str:
    """A hexadecimal hash of anything that JSON can hold. The order of keys does not count."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()
