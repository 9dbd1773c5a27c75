"""Households at random: from singles alone to a few large ones among many small."""

from typing import TYPE_CHECKING

from benchmarks.calibration.in_memory import Config

if TYPE_CHECKING:
    from benchmarks.calibration.random_configs import Dice


def households(dice: "Dice") -> Config:
    period, top = dice.between(0.5, 10), dice.pick([1, 2, 4, 6, 8])
    sizes = {size: dice.between(0.05, 1) for size in range(1, top) if dice.chance(0.8)} | {top: 0.2}
    if dice.chance(0.12):
        sizes[dice.pick([12, 20])] = dice.between(1e-4, 0.05)
    parameters = {
        "household_sizes": sizes,
        "household_rate": dice.between(0.02, 5) / period,
        "size_exponent": dice.pick([0, 0, 0.5, 1]),
        "infectious_period": dice.law(period),
        "table": dice.chance(0.25),
    }
    if dice.chance(0.3):
        parameters["outside_risk"] = dice.between(1e-4, 0.5)
    else:
        parameters["initial"] = dice.first_cases()
    if "initial" in parameters or dice.chance(0.6):
        parameters["r_star"] = dice.r0()
    tiny = [dice.pick([5, 9])] * dice.chance(0.1)
    return {"parameters": parameters, "grid": {"n": tiny + dice.sizes(dice.pick([1e5, 1e7, 1e12]))}}
