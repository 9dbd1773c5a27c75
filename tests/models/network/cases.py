"""The cases that the tests of networks share."""

from tests.support import ROOT, table


def gamma(mean, shape):
    return {"dist": "gamma", "mean": mean, "shape": shape}


DISEASE = {"transmission": 0.4, "infectious_period": gamma(2, 1.5)}
A = DISEASE | {"degree": table([1, 2, 5, 9], [0.3, 0.4, 0.2, 0.1])}
LATENT = {"latent_period": gamma(1, 2)}
ROWS = [
    ["a", "b", 1],
    ["a", "c", 2],
    ["b", "c", 0.5],
    ["c", "d", 1],
    ["d", "e", 3],
    ["b", "e", 0.25],
]
FIVE = DISEASE | {"edges": ROWS, "initial_nodes": "a", "track": "all"}
PAIRS = [[0, 1], [0, 2], [0, 3], [0, 4], [0, 5], [1, 2], [2, 3], [5, 6], [6, 7], [7, 5], [8, 7]]
NINE = DISEASE | {"edges": PAIRS, "track": "all"}
OFFICE = {
    "edges": str(ROOT / "configs/network/office_contacts.csv"),
    "columns": {"weight": "seconds"},
    "transmission": 2e-4,
    "infectious_period": gamma(3, 2),
    "initial_nodes": 492,
}
