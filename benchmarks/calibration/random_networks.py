"""Networks at random: laws of degrees from regular to heavy-tailed, and small given graphs."""

from typing import TYPE_CHECKING

from benchmarks.calibration.in_memory import Config

if TYPE_CHECKING:
    from benchmarks.calibration.random_configs import Dice


def network(dice: "Dice") -> Config:
    period = dice.between(0.5, 10)
    parameters = {"infectious_period": dice.law(period)}
    if dice.chance(0.4):
        parameters["latent_period"] = dice.law(period * dice.between(0.2, 3))
    config: Config = {"parameters": parameters}
    if dice.chance(0.35):
        config["times"] = {"from": 0, "to": period * dice.pick([5, 20, 100]), "points": 41}
    if dice.chance(0.2):
        return config | _given_graph(dice, parameters, period)
    parameters |= {"degree": _degree(dice), "allocation": dice.pick(["fixed", "random"])}
    if dice.chance(0.75):
        parameters["r0"] = dice.r0()
    else:
        parameters["transmission"] = dice.between(0.03, 10) / period
    if dice.chance(0.3):
        parameters["initial_fraction"] = dice.between(1e-4, 0.3)
    else:
        parameters["initial"] = dice.first_cases()
    largest = dice.pick([1e4, 1e5] if "times" in config else [1e5, 1e7, 1e12])
    return config | {"grid": {"n": dice.sizes(largest)}}


def _degree(dice: "Dice") -> object:
    if dice.chance(0.25):
        law = {"exponent": dice.between(1.2, 3.5), "cutoff": dice.between(3, 200)}
        return {"dist": "power_law", **law, "low": dice.pick([1, 1, 2, 3])}
    return dice.pick([2, 3, 4, 10]) if dice.chance(0.12) else dice.count(dice.between(1.5, 20))


def _given_graph(dice: "Dice", parameters: Config, period: float) -> Config:
    """A tree, and perhaps more edges."""
    n = dice.pick([3, 6, 10, 40, 300])
    pairs = [[node, int(dice.rng.integers(node))] for node in range(1, n)]
    pairs += dice.rng.integers(n, size=(dice.pick([0, 1, n, 3 * n]), 2)).tolist()
    if dice.chance(0.5):
        pairs = [[*pair, dice.between(0.1, 10)] for pair in pairs]
    first = {"initial_nodes": [n - 1]} if dice.chance(0.5) else {"initial": dice.pick([1, 2])}
    parameters |= first | {"edges": pairs, "directed": dice.chance(0.3), "track": [0, 1, 2]}
    parameters["transmission"] = dice.between(0.03, 3) / period
    return {"grid": {"n": [n]}}
