"""Compartment models that the tests share, as parameters."""


def move(source, target, rate, **more):
    ends = {"from": source, "to": target}
    return {**{key: name for key, name in ends.items() if name}, "rate": rate, **more}


def model(compartments, transitions, **parameters):
    return {"compartments": compartments.split(), "transitions": transitions, **parameters}


def with_moves(case, **transitions):
    return case | {"transitions": case["transitions"] | transitions}


def sir(infection="0.5 * S * I / n", recovery="0.2 * I", **parameters):
    moves = {"infection": move("S", "I", infection), "recovery": move("I", "R", recovery)}
    return model("S I R", moves, **parameters)


def seir(stages=1, **parameters):
    moves = {
        "infection": move("S", "E", "beta * S * I / n"),
        "onset": move("E", "I", "sigma * E", stages=stages),
        "recovery": move("I", "R", "gamma * I", stages=stages),
    }
    values = {"beta": 0.5, "sigma": "1/3", "gamma": "1/5", "initial": {"I": 1}}
    return model("S E I R", moves, **values | parameters)


A, B = seir(), seir(4)
C = sir(
    "0.05 * S * contact(I) / n",
    "0.25 * I",
    shares=[0.3, 0.7],
    contacts=[[6, 3.5], [1.5, 4]],
    initial_fraction={"I": 0.01},
)
D = with_moves(sir(), waning=move("R", "S", "0.05 * R"))
FORCED = "0.6 * (1 + 0.3 * cos(2*pi*t/20)) * (1 - 0.5 * after(10)) * S * I / (S + I + R)"
E = with_moves(sir(FORCED, initial_fraction={"I": 0.05}), death=move("I", None, "0.05 * I"))
