"""Measured abundances of many communities."""

from dataclasses import dataclass

from .._types import Floats, Ints, Mask, Result


@dataclass(frozen=True, eq=False, repr=False)
class Measurements(Result):
    """Samples from several cultures, each followed through time or seen once at its end.

    A series is one start and the samples that came from it. Replicate samples share a series and
    a time. Series that were given the same species are one community.

    Attributes:
        names: The species.
        abundance: A row for each sample, sorted by series and time. NaN is a gap, and 0 for a
            species that was put in is below detection.
        times: Each sample's time; a series starts at its first. None for endpoints.
        series: Each sample's series, numbered from 0.
        present: For each series, the species that were put in.
        labels: Each series' name.
        read_as: How the files were understood.
        notes: Anything that was guessed or left out.
    """

    names: tuple[str, ...]
    abundance: Floats
    times: Floats | None
    series: Ints
    present: Mask
    labels: tuple[str, ...]
    read_as: str = ""
    notes: tuple[str, ...] = ()
