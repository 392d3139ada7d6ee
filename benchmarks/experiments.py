"""What events and Allee effects cost, and the invasion graph against a plain loop."""

from itertools import combinations

import networkx as nx
import numpy as np

import ecolv
from ecolv.dynamics._kernel import advance
from ecolv.dynamics._xla import compiled
from ecolv.pools import altered

from .harness import Row, benchmark, best, once, span, speedup


def step_cost(pool, **settings):
    def run():
        return ecolv.simulate(pool, 0.01, t_end=1e4, times=[1e4], **settings)

    run()
    seconds, result = best(run)
    return seconds / result.steps


@benchmark
def interventions():
    pool = ecolv.RankOnePool.random(1000, sigma=0.05, seed=1)
    plain, kernels = step_cost(pool), compiled(advance)._cache_size()
    events = [ecolv.Pulse(t, 0.001) for t in range(100, 10_000, 200)]
    events += [ecolv.Press(t, t + 5, growth=-0.1) for t in range(200, 10_001 - 5, 200)]
    events.append(ecolv.Pulse(9999, 2, "dilute"))
    costs = {f"{len(events)} pulses and presses": step_cost(pool, events=events)}
    extra = compiled(advance)._cache_size() - kernels
    yield Row(f"Compilations caused by {len(events)} events", str(extra), "0", extra == 0)
    costs["an additive Allee effect"] = step_cost(
        altered(pool, allee=ecolv.AdditiveAllee(1e-4, 1e-3))
    )
    costs["a cubic Allee effect"] = step_cost(altered(pool, allee=ecolv.CubicAllee(1e-4)))
    costs["immigration"] = step_cost(pool, immigration=1e-8)
    costs["extinction thresholds"] = step_cost(pool, extinction_threshold=1e-9)
    for name, cost in costs.items():
        measured = f"{cost / plain:.2f}× ({span(cost)} against {span(plain)})"
        yield Row(f"A step with {name}", measured, "at most 2×", cost <= 2 * plain)


def plain_graph(a, r):
    vertices = []
    for size in range(len(r) + 1):
        for subset in combinations(range(len(r)), size):
            members, x = np.isin(np.arange(len(r)), subset), np.zeros(len(r))
            x[members] = np.linalg.solve(a[np.ix_(members, members)], -r[members])
            if np.all(x[members] > 0):
                vertices.append((subset, members, ~members & (r + a @ x > 0)))
    graph = nx.DiGraph()
    for s, in_s, invades_s in vertices:
        barred = ~(in_s | invades_s)
        for t, in_t, invades_t in vertices:
            if s != t and not (in_t & barred).any() and not (in_s & invades_t).any():
                graph.add_edge(s, t)
    return graph


@benchmark
def graphs():
    pool = ecolv.MatrixPool.random(14, mu=5, sigma=1.2, seed=1)
    ecolv.invasion_graph(pool)
    ours, graph = best(lambda: ecolv.invasion_graph(pool))
    theirs, plain = once(lambda: plain_graph(pool.interactions, pool.growth))
    assert plain.number_of_edges() == graph.number_of_edges()
    size = f"{len(graph):,} vertices and {graph.number_of_edges():,} edges"
    yield speedup(f"14 species, {size}, against a NumPy loop", ours, theirs, 20)
