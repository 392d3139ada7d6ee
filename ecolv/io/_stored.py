"""ecolv's own lossless record of a pool."""

from typing import Any

from ..pools._base import Pool

POOL_FORMAT, POOL_VERSION = "ecolv-pool", 1
RESULT_FORMAT, RESULT_VERSION = "ecolv-result", 1


def pool_record(pool: Pool) -> dict[str, Any]:
    """The constructor's arguments, under a format name and version."""
    allee = pool.allee._arguments() if pool.allee else None
    return {"format": POOL_FORMAT, "version": POOL_VERSION, **pool._arguments(), "allee": allee}
