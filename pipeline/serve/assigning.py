"""An arm for a unit, from the shares and a hash of its id."""

from collections.abc import Mapping
from hashlib import blake2b
from math import log

from pipeline.serve.inputs import Label


def arm_for(
    unit: object, shares: Mapping[Label, float], seed: int, experiment: str | None
) -> Label:
    """Weighted rendezvous hashing. As the shares move, few units have to change their arm."""
    salt = seed if experiment is None else f"{seed}/{experiment}"

    def arrival(arm: Label) -> float:
        digest = blake2b(f"{salt}\0{arm}\0{unit}".encode(errors="replace"), digest_size=6).digest()
        return -log((int.from_bytes(digest) + 0.5) / 2**48) / shares[arm]

    return min((arm for arm in shares if shares[arm] > 0), key=arrival)
