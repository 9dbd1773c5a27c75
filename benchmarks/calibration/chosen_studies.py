"""Fixed studies, over many seeds: each model, and the settings that are hardest to judge."""

WRONG = "5% too high"


def study(model: str, parameters: dict, sizes: list, replicates: float, **wrong: float) -> dict:
    """``wrong`` gives the true limit of the variance, the attack rate or the mean size."""
    names = {
        "variance": "var(final_size)",
        "attack_rate": "attack_rate",
        "mean": "mean(final_size)",
    }
    claims = [
        {"statistic": names[key], "value": 1.05 * true, "label": WRONG}
        for key, true in wrong.items()
    ]
    return {
        "model": model,
        "parameters": parameters,
        "grid": {"n": sizes},
        "replicates": replicates,
        "claims": claims,
    }


def gamma(shape: float, mean: float = 1) -> dict:
    return {"dist": "gamma", "mean": mean, "shape": shape}


CAPACITY = {"dist": "table", "values": [0, 2, 4], "probabilities": [0.25, 0.25, 0.5]}
COUPON = {"shares": [0.75, 0.25], "weights": ["1/3", "2/3"], "capacity": CAPACITY}
INFECTOR = {
    "shares": [0.7, 0.3],
    "reproduction": [2.5, 1],
    "infectious_period": [gamma(2, 2), gamma(2, 10)],
}
GRAPH = {"edge_on": 3, "edge_off": 1, "transmission": 2, "infectious_period": gamma(1)}
SLOW = {"exponents": {"edge_on": -0.5, "transmission": -0.5}, "edge_on": 1}
STUDIES = {
    "reed_frost": study("reed_frost", {"r0": 2}, [300, 1e3, 1e4, 1e9], 1e5, variance=0.459442),
    "coupon": study("coupon", COUPON, [200, 2e3, 1e4, 1e9], 5000, attack_rate=0.618904),
    "multistage": study(
        "multistage", {"regime": "intermediate"}, [512, 3375, 27000, 1e6], 2e4, mean=1.090742
    ),
    "infector": study("infector", INFECTOR, [30, 1e3, 2e3, 6e3], 500, attack_rate=0.809928),
    "dynamic_graph": study(
        "dynamic_graph",
        GRAPH | {"exponents": {"edge_on": -1}},
        [100, 400, 1e3, 4e3],
        2000,
        attack_rate=0.94048,
    ),
    "near-critical (R0 = 1.1)": study(
        "reed_frost", {"r0": 1.1}, [500, 1e5, 1e6, 1e9], 1e4, attack_rate=0.176134
    ),
    "skewed (R0 = 0.8, shape 0.3)": study(
        "reed_frost", {"r0": 0.8, "infectivity": gamma(0.3)}, [300, 1e4, 1e6, 1e9], 1e5, mean=4
    ),
    "few major outbreaks (about 40)": study(
        "reed_frost",
        {"r0": 2, "infectivity": gamma(0.05)},
        [200, 1e5, 1e7, 1e9],
        700,
        attack_rate=0.796812,
    ),
    "slow convergence (n^-1/2)": study(
        "dynamic_graph", GRAPH | SLOW, [100, 500, 2e3, 8e3], 2000, attack_rate=0.796812
    ),
    "slow convergence (n^-1/4)": study(
        "multistage",
        {"regime": "intermediate", "stages": 2},
        [256, 1296, 1e4, 65536],
        3000,
        mean=1.5428,
    ),
    "plain bias (1e6 replicates)": study(
        "reed_frost", {"r0": 2}, [1e3, 1e4, 1e5], 1e6, variance=0.459442
    ),
}
SKEWED = {
    replicates: study(
        "reed_frost", {"r0": 0.8, "infectivity": gamma(0.3)}, [1e4, 1e6, 1e9], replicates
    )
    for replicates in (1000, 10_000, 100_000)
}
