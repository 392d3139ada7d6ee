from hypothesis import given

from ecolv import (
    equilibrium,
)
from ecolv.pools import model_of

from .. import twins


@given(twins.awkward_pools(max_size=7))
def test_the_direct_equilibrium_is_the_only_uninvadable_subset(pool):
    viable, _ = twins.rational_rank_one(pool)
    uninvadable = [s for s in [(), *viable] if equilibrium(pool, s).uninvadable]
    assert uninvadable == twins.as_sets([equilibrium(pool).members])
    resource = model_of(pool).one_resource
    x, _ = resource.fixed_point(resource._members_by_bisection())
    assert uninvadable == twins.as_sets([x > 0])
