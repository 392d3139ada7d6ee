"""The factor model of asset returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError
from .._text import counted, listing
from .._types import Floats, Frame, Ints, PerSpecies, Result
from ..pools import RankOnePool, ResourcePool, Species, species_of

_FROM_BETA = cast(Floats, None)  # The default of the fields that one factor's betas imply.


class Sample(NamedTuple):
    """All that a fit starts from, so that it can be made again on fewer periods.

    Attributes:
        returns: As [period, asset], with NaN for gaps.
        names: The assets.
        given: The returns of the factors that the user gave, as [period, factor].
        titles: Their names.
        has_market: Whether the first of them is the market.
        components: How many principal components follow them.
        least: The fewest returns on which an asset is fitted to one factor.
        dates: The label of each period, if there are any.
    """

    returns: Floats
    names: list[str]
    given: Floats
    titles: list[str]
    has_market: bool
    components: int
    least: int
    dates: list[str] | None = None

    def during(self, periods: Ints) -> "Sample":
        """The same, for some of the periods."""
        dates = self.dates and [self.dates[t] for t in periods]
        return self._replace(returns=self.returns[periods], given=self.given[periods], dates=dates)


@dataclass(frozen=True, eq=False, repr=False)
class FactorModel(Result):
    """Returns with covariance ``diag(residual_variance) + L F Lᵀ``, per period.

    L is `loadings`, and F is `factor_covariance`. With one factor they are `beta` and
    `market_variance`. With several, those two describe the first factor.

    Attributes:
        names: The assets.
        beta: Their least-squares betas on the market.
        beta_error: The standard errors of those.
        residual_variance: The variance of what the factors leave unexplained.
        market_variance: The variance of the market's return.
        mean_returns: The assets' mean returns.
        observations: The number of returns behind each asset's estimates.
        left_out: The columns that are factors, and the assets that could not be fitted.
        notes: Gaps, late listings and anything else that the user should know.
        returns: The returns behind the fit, as [period, asset], with NaN for gaps.
        read_as: How the file was read, if there was one.
        factors: The factors' names. The market, if one was named, comes first.
        loadings: The betas on all the factors together, as [asset, factor].
        loading_error: The standard errors of those.
        factor_covariance: The covariance of the factors' returns.
    """

    names: tuple[str, ...]
    beta: Floats
    beta_error: Floats
    residual_variance: Floats
    market_variance: float
    mean_returns: Floats
    observations: Ints
    left_out: tuple[str, ...]
    notes: tuple[str, ...]
    returns: Floats | None = None
    read_as: str = ""
    factors: tuple[str, ...] = ("market",)
    loadings: Floats = _FROM_BETA
    loading_error: Floats = _FROM_BETA
    factor_covariance: Floats = _FROM_BETA
    _sample: Sample | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if len(self.factors) == 1:
            vars(self).update(
                loadings=np.reshape(self.beta, (-1, 1)),
                loading_error=np.reshape(self.beta_error, (-1, 1)),
                factor_covariance=np.full((1, 1), self.market_variance),
            )
        elif self.loadings is None or not np.array_equal(self.beta, self.loadings[:, 0]):
            raise InputError("beta is not the first column of loadings; see from_loadings")
        super().__post_init__()

    @classmethod
    def from_loadings(
        cls,
        loadings: ArrayLike,
        factor_covariance: ArrayLike,
        residual_variance: PerSpecies,
        *,
        names: Iterable[object] | None = None,
        factors: Iterable[object] | None = None,
    ) -> Self:
        """A model that was estimated elsewhere. It has no returns and no standard errors.

        `loadings` has a row for each asset and a column for each factor. `factor_covariance` may be
        singular, or just the variances of uncorrelated factors. `residual_variance` holds the
        assets' specific variances. Data frames and series bring their names, and are matched by
        them.
        """
        matrix = check.finite(check.floats(loadings, "loadings"), "loadings")
        if matrix.ndim not in (1, 2) or not matrix.size:
            raise InputError(f"loadings has shape {matrix.shape}; it must be (assets, factors)")
        matrix = matrix.reshape(len(matrix), -1)
        size, k = matrix.shape
        rows, columns = _axes_of(loadings)
        assets = Species(size, (rows or range(size)) if names is None else names)
        given = columns if factors is None else [factors] if isinstance(factors, str) else factors
        titles = tuple(f"F{a + 1}" for a in range(k)) if given is None else tuple(map(str, given))
        if not len(set(titles)) == len(titles) == k:
            raise InputError(
                f"the factors are {listing(titles)}, but loadings has {counted(k, 'column')}; "
                "give each a name of its own"
            )
        covariance = _covariance(factor_covariance, titles, is_named=given is not None)
        own = assets.values(residual_variance, "residual_variance")
        check.require(own >= 0, own, "residual_variance", "at least 0", assets.names)
        total = own + np.sum(matrix @ covariance * matrix, axis=1)
        rule = "positive, or that asset would take the whole portfolio"
        check.require(total > 0, total, "the total variance", rule, assets.names)
        unknown = np.full((size, k), np.nan)
        return cls(
            names=assets.names,
            beta=matrix[:, 0],
            beta_error=unknown[:, 0],
            residual_variance=own,
            market_variance=float(covariance[0, 0]),
            mean_returns=unknown[:, 0],
            observations=np.zeros(size, dtype=np.int64),
            left_out=(),
            notes=(),
            factors=titles,
            loadings=matrix,
            loading_error=unknown,
            factor_covariance=covariance,
        )

    @cached_property
    def pool(self) -> RankOnePool | ResourcePool:
        """The pool whose viable subsets are the long-only minimum-variance portfolios.

        With one factor, its β are the betas times the market's standard deviation. With several,
        its resources are the factors, each cleared of those before it and scaled to variance 1.
        """
        uptake, own = self.loadings @ _root(self.factor_covariance), self.residual_variance
        if uptake.shape[1] == 1 and np.all(own > 0):
            return RankOnePool(uptake[:, 0], self_regulation=own, names=self.names)
        titles = self.factors if uptake.shape[1] == len(self.factors) else None
        return ResourcePool(uptake, self_regulation=own, names=self.names, resources=titles)

    def to_frame(self) -> Frame:
        """A row for each asset."""
        columns = loading_columns(self, "beta", self.loadings)
        columns |= loading_columns(self, "beta_error", self.loading_error)
        others = "residual_variance", "mean_returns", "observations"
        return asset_rows(self, **columns, **{name: getattr(self, name) for name in others})

    def __repr__(self) -> str:
        k, most = len(self.factors), self.observations.max()
        source = f"up to {most:,} returns each" if most else "given by its loadings"
        assets = counted(len(self.names), "asset")
        return f"FactorModel({assets}, {f'{k:,} factors, ' * (k > 1)}{source})"


def _axes_of(table: Any) -> tuple[list[str] | None, list[str] | None]:
    """The labels of the rows and columns of a data frame or series, unless they are 0, 1, …"""
    labels = [check.labels_of(axis.to_series()) for axis in getattr(table, "axes", ())]
    rows, columns, *_ = *labels, None, None
    return rows, columns


def _covariance(given: ArrayLike, titles: tuple[str, ...], *, is_named: bool) -> Floats:
    """A user's covariance of the factors, in the order of `titles`."""
    label, k = "factor_covariance", len(titles)
    values = np.atleast_1d(check.finite(check.floats(given, label), label))
    if values.shape not in ((k,), (k, k)):
        raise InputError(
            f"{label} has shape {values.shape}, but loadings has {counted(k, 'column')}; give a "
            f"{k} × {k} matrix, and loadings with a row for each asset"
        )
    rows, columns = _axes_of(given)
    for axis, labels in enumerate((rows or columns, columns or rows)[: values.ndim]):
        if labels and is_named:
            if set(labels) != set(titles):
                raise InputError(
                    f"{label} is labelled {listing(labels)}, but the factors are "
                    f"{listing(titles)}; label them alike"
                )
            values = values.take([labels.index(title) for title in titles], axis)
    matrix = np.diag(values) if values.ndim == 1 else values
    variances = matrix.diagonal()
    check.require(variances >= 0, variances, "a factor's variance", "at least 0", titles)
    correlation = matrix / np.outer(*[_spread(matrix)] * 2)
    if abs(correlation - correlation.T).max() > 1e-8:
        raise InputError(f"{label} is not symmetric; give the whole matrix, not a triangle or root")
    if (lowest := np.linalg.eigvalsh(correlation)[0]) < -1e-10 * k:
        raise InputError(
            f"{label} gives a mix of the factors a negative variance (its correlations have the "
            f"eigenvalue {lowest:.2g}); check its entries, or give them with more digits"
        )
    return (matrix + matrix.T) / 2


def _spread(covariance: Floats) -> Floats:
    return np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), 1))


def _root(covariance: Floats) -> Floats:
    """Cholesky's factor, or for a singular matrix one with as many columns as its rank."""
    if len(covariance) == 1:
        return np.sqrt(covariance)
    spread = _spread(covariance)
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    kept = values >= min(1e-14 * len(values), values[-1])
    upper = np.linalg.qr((vectors * np.sqrt(abs(values)))[:, kept].T)[1]
    return spread[:, None] * upper.T * np.where(upper.diagonal() < 0, -1, 1)


def checked(model: FactorModel) -> FactorModel:
    """A user's argument, once it is known to be a model."""
    if not isinstance(model, FactorModel):
        raise InputError(f"expected a FactorModel, not a {type(model).__name__}; see read_prices")
    return model


def sample_behind(fitted: FactorModel) -> Sample | None:
    """What a model was fitted to, unless it was given by its loadings."""
    return fitted._sample


def loading_columns(model: FactorModel, title: str, values: Floats) -> dict[str, Floats]:
    """A column for each factor, such as "beta:value". With one factor, it is just "beta"."""
    if len(model.factors) == 1:
        return {title: values[:, 0]}
    return {f"{title}:{name}": values[:, a] for a, name in enumerate(model.factors)}


def asset_rows(model: FactorModel, /, **columns: Any) -> Frame:
    """A table with a row for each asset."""
    return species_of(model.pool).frame(**columns).rename_axis("asset")
