"""Compartment models put together at random, from the parts that modellers use."""

from typing import TYPE_CHECKING

import numpy as np

from benchmarks.calibration.in_memory import Config

if TYPE_CHECKING:
    from benchmarks.calibration.random_configs import Dice


def compartments(dice: "Dice") -> Config:
    shares = dice.shares() if dice.chance(0.35) else [1]
    period, r0 = dice.between(0.5, 10), dice.r0()
    parameters: Config = {}
    if len(shares) > 1:
        contacts = np.array(dice.matrix(len(shares)))
        contacts /= np.abs(np.linalg.eigvals(contacts)).max()
        parameters = {"shares": shares, "contacts": contacts.tolist()}
    names, moves = _natural_history(dice, period)
    force = f"{r0 / period:.4g} * {_force(dice, period, names, has_types=len(shares) > 1)}"
    moves["infection"] = {"from": "S", "to": names[1], "rate": f"S * {force}"}
    _add_extras(dice, period, force, names, moves)
    if dice.chance(0.55):
        parameters["initial_fraction"] = {"I": dice.between(1e-4, 0.2)}
    else:
        first = dice.initial(len(shares))
        parameters["initial"] = {"I": [each * dice.pick([1, 1, 20]) for each in first]}
    if dice.chance(0.15):
        immune = parameters.setdefault("initial_fraction", {})
        immune["R"] = dice.between(0.05, 0.6)
    config = {"compartments": names, "transitions": moves, "parameters": parameters}
    if dice.chance(0.5) or "waning" in moves or "birth" in moves:
        config["times"] = {"from": 0, "to": period * dice.pick([5, 20, 100]), "points": 9}
    return config | {"grid": {"n": dice.sizes(dice.pick([1e5, 1e6, 1e8]))}}


def _natural_history(dice: "Dice", period: float) -> tuple[list[str], Config]:
    def stages() -> Config:
        return {"stages": dice.pick([2, 3])} if dice.chance(0.2) else {}

    names, moves = ["S", "I", "R"], {}
    moves["recovery"] = {"from": "I", "to": "R", "rate": f"I / {period}", **stages()}
    if dice.chance(0.5):
        names.insert(1, "E")
        rate = f"E / {period * dice.between(0.2, 3):.3g}"
        moves["onset"] = {"from": "E", "to": "I", "rate": rate, **stages()}
        if dice.chance(0.25):
            names.append("A")
            moves["silent onset"] = moves["onset"] | {"to": "A", "rate": f"0.4 * {rate}"}
            moves["silent recovery"] = {"from": "A", "to": "R", "rate": f"2 * A / {period}"}
    return names, moves


def _force(dice: "Dice", period: float, names: list[str], *, has_types: bool) -> str:
    cases = "(I + 0.5 * A)" if "A" in names else "I"
    living = "total(" + " + ".join(names) + ")"
    force = f"{'contact' * has_types}({cases}) / {dice.pick(['n', 'n', '(n - 1)', living])}"
    if dice.chance(0.15):
        force += f" * (1 - {dice.between(0.1, 0.9)} * after({period * dice.between(0.5, 10):.3g}))"
    if dice.chance(0.12):
        year = period * dice.between(3, 50)
        force += f" * (1 + {dice.between(0.05, 0.8)} * cos(2 * pi * t / {year:.3g}))"
    if dice.chance(0.12):
        force += dice.pick([" / (1 + 20 * I / n)", " * exp(-5 * I / n)", " * (1 + 3 * I / n)"])
    return force


def _add_extras(dice: "Dice", period: float, force: str, names: list[str], moves: Config) -> None:
    def slow() -> str:
        return f"{dice.between(0.01, 0.5) / period:.3g}"

    if dice.chance(0.2):
        moves["waning"] = {"from": "R", "to": "S", "rate": f"{slow()} * R"}
    if dice.chance(0.12):
        turnover = slow()
        moves["birth"] = {"to": "S", "rate": f"{turnover} * share * n"}
        moves |= {f"death {name}": {"from": name, "rate": f"{turnover} * {name}"} for name in names}
    if dice.chance(0.15):
        moves["fatality"] = {"from": "I", "rate": f"{slow()} * I"}
    if dice.chance(0.06):
        moves["import"] = {"from": "S", "to": "I", "rate": f"{dice.between(0.01, 10)} * S / n"}
    if dice.chance(0.12):
        names.append("V")
        rate = dice.pick([f"{slow()} * S", f"min(S / {period}, {slow()} * n / 10)"])
        moves["vaccination"] = {"from": "S", "to": "V", "rate": rate}
        moves["breakthrough"] = {"from": "V", "to": names[1], "rate": f"0.3 * V * {force}"}
    if dice.chance(0.12):
        names.append("H")
        beds = dice.pick(["0.01 * n", "200"])
        moves["admission"] = {"from": "I", "to": "H", "rate": f"{slow()} * I"}
        moves["discharge"] = {"from": "H", "to": "R", "rate": f"min(H, {beds}) / {period}"}
