"""Measured abundances of many communities."""

from dataclasses import dataclass, replace

import numpy as np

from .._errors import InputError
from .._text import counted, listing
from .._types import Floats, Frame, Ints, Mask, Members, Result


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

    def __post_init__(self) -> None:
        try:
            copies = {
                "names": tuple(map(str, self.names)),
                "abundance": np.array(self.abundance, float),
                "times": None if self.times is None else np.array(self.times, float),
                "series": np.asarray(self.series).astype(np.int64, casting="same_kind"),
                "present": np.array(self.present, bool),
                "labels": tuple(map(str, self.labels)),
                "notes": tuple(self.notes),
            }
        except (TypeError, ValueError) as error:
            raise InputError(
                f"measurements must be arrays of numbers, with whole ones for series ({error}); "
                "read_measurements builds them from a table"
            ) from None
        vars(self).update(copies)
        self._check()
        super().__post_init__()

    def _check(self) -> None:
        samples, size, count = self.series.size, len(self.names), len(self.labels)
        if not (samples and size):
            raise InputError("measurements need at least one sample of one species")
        if len(set(self.names)) < size:
            raise InputError(f"names repeats a species: {listing(self.names)}; each must differ")
        shapes = {"abundance": (samples, size), "times": (samples,), "series": (samples,)}
        for field, shape in (shapes | {"present": (count, size)}).items():
            if (value := getattr(self, field)) is not None and value.shape != shape:
                raise InputError(
                    f"{field} has the shape {value.shape}, but {counted(samples, 'sample')} of "
                    f"{size:,} species in {count:,} series need {shape}"
                )
        steps = np.diff(self.series)
        if (steps < 0).any() or not np.array_equal(np.unique(self.series), np.arange(count)):
            raise InputError(f"series must run in order from 0 to {count - 1}, leaving none out")
        if self.times is not None and not (
            np.isfinite(self.times).all() and (np.diff(self.times)[steps == 0] >= 0).all()
        ):
            raise InputError("times must be finite, and in order within each series")
        if (self.abundance < 0).any() or np.isinf(self.abundance).any():
            raise InputError("abundance must be finite and not negative; use NaN for a gap")

    @property
    def communities(self) -> Ints:
        """Each series' community, numbered from 0 in order of first appearance."""
        seen: dict[bytes, int] = {}
        return np.array([seen.setdefault(row.tobytes(), len(seen)) for row in self.present])

    def take(self, series: Members) -> "Measurements":
        """Some of the series, in their present order: a mask, or their numbers or labels."""
        asked = np.array([series] if isinstance(series, str) or np.isscalar(series) else [*series])  # type: ignore[misc]
        count = len(self.labels)
        known = np.array(self.labels) if asked.dtype.kind == "U" else np.arange(count)
        if asked.dtype == bool and asked.shape != (count,):
            raise InputError(
                f"the mask has {asked.size:,} entries; it needs {count:,}, one a series"
            )
        if asked.dtype != bool and (unknown := asked[~np.isin(asked, known)].tolist()):
            raise InputError(
                f"there is no series {unknown[0]!r}; give numbers from 0 to {count - 1}, or labels "
                f"such as {self.labels[0]!r}"
            )
        kept = asked if asked.dtype == bool else np.isin(known, asked)
        rows = kept[self.series]
        return replace(
            self,
            abundance=self.abundance[rows],
            times=None if self.times is None else self.times[rows],
            series=(np.cumsum(kept) - 1)[self.series[rows]],
            present=self.present[kept],
            labels=tuple(label for label, keep in zip(self.labels, kept, strict=True) if keep),
        )

    def to_frame(self) -> Frame:
        """A row for each sample and a column for each species, indexed by series and time."""
        import pandas as pd

        index = pd.Index(np.array(self.labels, object)[self.series], name="series")
        if self.times is not None:
            index = pd.MultiIndex.from_arrays([index, self.times], names=["series", "time"])
        return pd.DataFrame(self.abundance, index, list(self.names), copy=True)

    def __repr__(self) -> str:
        communities = counted(int(self.communities.max()) + 1, "community", "communities")
        kind = "endpoints" if self.times is None else f"{len(self.labels):,} time series"
        samples = counted(len(self.series), "sample")
        return f"Measurements({len(self.names):,} species, {communities}, {kind}, {samples})"
