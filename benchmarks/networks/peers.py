"""The peers in Python, in their own environment. Usage: peers.py PEER EDGES N REPLICATES SEED

It prints the processor seconds of the simulation alone, and then each final size. The mean degree
is 5, an edge transmits with chance 0.4, and there are 10 first cases.
"""

import array
import sys
import time

import numpy as np

CHANCE, FIRST = 0.4, 10
SHAPE, LATENT, INFECTIOUS = 2.5, 1.0, 2.0
RATE = SHAPE / INFECTIOUS * ((1 - CHANCE) ** (-1 / SHAPE) - 1)


def cynetdiff(edges, n, rng):
    from cynetdiff.models import IndependentCascadeModel

    arcs = np.unique(np.vstack([edges, edges[:, ::-1]]), axis=0)
    starts = np.searchsorted(arcs[:, 0], np.arange(n))
    arrays = (array.array("I", values.tolist()) for values in (starts, arcs[:, 1]))
    model = IndependentCascadeModel(*arrays, activation_prob=CHANCE, rng=rng)

    def run():
        model.set_seeds(rng.choice(n, FIRST, replace=False).tolist())
        model.advance_until_completion()
        return model.get_num_activated_nodes()

    return run


def eon(edges, n, rng):
    """It has no latent state, so the latent period is added to each delay."""
    import EoN
    import networkx

    graph = networkx.empty_graph(n)
    graph.add_edges_from(edges.tolist())

    def course(node, neighbours):
        latent, period = rng.gamma(SHAPE, LATENT / SHAPE), rng.gamma(SHAPE, INFECTIOUS / SHAPE)
        waits = ((other, rng.standard_exponential() / RATE) for other in neighbours)
        return {other: latent + wait for other, wait in waits if wait < period}, latent + period

    def run():
        first = rng.choice(n, FIRST, replace=False).tolist()
        paths = EoN.fast_nonMarkov_SIR(
            graph, trans_and_rec_time_fxn=course, initial_infecteds=first
        )
        return paths[3][-1]

    return run


def scipy(edges, n, rng):
    """Pair the stubs of a new graph, keep each edge by a coin, and find the components."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    stubs = np.repeat(np.arange(n, dtype=np.int32), rng.poisson(5, n))
    stubs = stubs[: len(stubs) // 2 * 2]

    def run():
        rng.shuffle(stubs)
        # The pairs are in a random order, so any of them can be the ones kept.
        kept = stubs[: 2 * rng.binomial(len(stubs) // 2, CHANCE)].reshape(2, -1)
        graph = coo_array((np.ones(kept.shape[1], bool), tuple(kept)), shape=(n, n))
        labels = connected_components(graph, directed=False)[1]
        return np.bincount(labels)[np.unique(labels[rng.integers(n, size=FIRST)])].sum()

    return run


if __name__ == "__main__":
    peer, file, *numbers = sys.argv[1:]
    n, replicates, seed = map(int, numbers)
    run = globals()[peer.lower()](np.loadtxt(file, np.int64), n, np.random.default_rng(seed))
    start = time.process_time()
    sizes = [run() for _ in range(replicates)]
    print(time.process_time() - start, *sizes)
