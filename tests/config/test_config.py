import json
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest
import yaml

import epirun
from epirun.config.read import read_experiment
from epirun.models.registry import NAMES
from tests.models.reed_frost_cases import CASES
from tests.support import ROOT, cell, config

HEAD = "model: reed_frost\nparameters:\n  n: 100\n  r0: 2\n"


def read(text, overrides=None):
    Path("study.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_experiment("study.yaml", overrides)


def labels(experiment):
    return [dict(each.labels) for each in experiment.cells]


@pytest.mark.parametrize("text", ["1e6", "1E+6", "1_000_000", "1000000.0", "2e6/2", "'1e6'"])
def test_ways_to_write_a_number(text):
    assert read(HEAD.replace("100", text)).cells[0].parameters.n == 10**6


def test_grid_is_crossed_with_cases_and_reaches_inside_parameters():
    experiment = read(
        HEAD + "  infectivity: {dist: gamma, mean: 1}\n"
        "grid:\n  n: {from: 100, to: 1000, points: 3, scale: log}\n  infectivity.shape: [1/2, 4]\n"
        "cases:\n  mild: {r0: 1.2}\n  usual:\n"
    )
    assert experiment.name == "study"
    assert labels(experiment) == [
        {"case": case, "n": n, "infectivity.shape": shape}
        for case in ("mild", "usual")
        for n in (100, 316, 1000)
        for shape in (0.5, 4)
    ]
    assert [each.parameters.r0 for each in experiment.cells] == [1.2] * 6 + [2] * 6
    assert [each.parameters.infectivity[0].shape for each in experiment.cells] == [0.5, 4] * 6


def test_a_range_and_a_list_name_the_same_cells():
    by_range = read(HEAD + "grid:\n  r0: {from: 0.1, to: 0.4, points: 4}")
    by_list = read(HEAD + "grid:\n  r0: [0.1, 0.2, 0.3, 0.4]")
    assert [each.id for each in by_range.cells] == [each.id for each in by_list.cells]


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"r0": "3"}, [{"n": 100}]),
        ({"parameters.n": "1e3"}, [{"n": 1000, "r0": 1.5}, {"n": 1000, "r0": 2.5}]),
        ({"grid.r0": [4]}, [{"n": 100, "r0": 4}]),
    ],
)
def test_overrides(overrides, expected):
    assert labels(read(HEAD + "grid:\n  r0: [1.5, 2.5]", overrides)) == expected


def test_type_names_stay_as_written():
    experiment = read(HEAD + "  shares: {NO: 0.2, 010: 0.3, '1:30': 0.4, 1.50: 0.1}")
    assert experiment.cells[0].parameters.types == ("NO", "010", "1:30", "1.50")


def test_head_counts_give_n():
    assert cell("reed_frost", {"r0": 2, "shares": [300, 900]})[1].parameters.n == 1200


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_windows_line_ends(encoding):
    text = HEAD + "  shares: {bébé: 0.5, aîné: 0.5}\n"
    assert read(text.replace("\n", "\r\n").encode(encoding)).cells[0].id == read(text).cells[0].id


def test_json_with_an_emoji():
    study = config(parameters={"n": 10, "r0": 2}, name="flu 🦠", cases={"😷": {}})
    Path("study.json").write_text(json.dumps(study))
    run = epirun.simulate("study.json", replicates=2)
    assert (run.name, epirun.load(run).case[0]) == ("flu 🦠", "😷")


def test_the_direct_method_takes_the_size_that_it_advises():
    def study(n):
        return config(parameters={"n": n, "r0": 2}, method="direct")

    with pytest.raises(epirun.InputError, match="at most 10,000,000"):
        read_experiment(study(10**7 + 1), to_simulate=True)
    read_experiment(study(10**7), to_simulate=True)


def test_no_plugin_may_be_given_as_none():
    study = config(parameters={"n": 10, "r0": 2}, replicates=2)
    assert len(epirun.load(epirun.simulate(study, plugin=None))) == 2
    assert len(epirun.theory(study, plugin=None))
    assert epirun.describe_models(plugin=None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"plugin": 3}, "the plug-in is 3"),
        ({"out": 3}, "out is 3"),
        ({"out": "a\0b"}, "no file can be called"),
        ({"overrides": ["r0=2"]}, "Give a dict"),
        ({"overrides": {"name": "\ud83d"}}, "half of a character"),
    ],
)
def test_bad_arguments_from_python(arguments, message):
    with pytest.raises(epirun.InputError, match=message):
        epirun.simulate(config(parameters={"n": 10, "r0": 2}), **arguments)


def test_anchors_and_merge_keys():
    experiment = read(HEAD + "cases:\n  a: &a {r0: 3, initial: 2}\n  b: {<<: *a, r0: 4}")
    assert [(c.parameters.r0, c.parameters.initial) for c in experiment.cells] == [
        (3, (2,)),
        (4, (2,)),
    ]


def test_python_values():
    frame = pd.DataFrame([[1, 3], [2, 4]], index=["a", "b"], columns=["a", "b"])
    rich = {"n": np.int64(50), "contacts": frame[["b", "a"]], "shares": np.array([0.4, 0.6])}
    plain = {"n": 50, "types": ("a", "b"), "contacts": [[1, 3], [2, 4]], "shares": [0.4, 0.6]}
    assert cell("reed_frost", rich)[1].id == cell("reed_frost", plain)[1].id


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_resolved_parameters_read_back_unchanged(case):
    _, first = cell("reed_frost", case | {"n": 100})
    _, second = cell("reed_frost", first.plain)
    assert (second.parameters, second.id) == (first.parameters, first.id)


BOMB = "a: &a [x,x,x,x,x,x,x,x,x]\n" + "".join(
    f"{new}: &{new} [{', '.join(['*' + old] * 9)}]\n"
    for old, new in zip("abcdefg", "bcdefgh", strict=True)
)
ERRORS = [
    (HEAD + "replicats: 5", "replicats: unknown key 'replicats'.\n  Did you mean 'replicates'?"),
    (HEAD + "  R0: 2", "study.yaml:5: parameters.R0: unknown key 'R0'.\n  Did you mean 'r0'?"),
    (HEAD + "  r0: 3", "study.yaml:5: parameters.r0: this key is repeated; it is also on line 4."),
    (HEAD + "initial: 3", "study.yaml:5: initial: this is a parameter."),
    (HEAD + "  seed: 3", "study.yaml:5: parameters.seed: this is not a parameter."),
    (HEAD + "replicates: yes", "study.yaml:5: replicates: 'yes' is not a number."),
    (HEAD + "replicates: 1,000", "study.yaml:5: replicates: '1,000' has a comma."),
    (HEAD + "name: ../x", "study.yaml:5: name: '../x' cannot name a folder."),
    (HEAD + "times: [1, 2]", "study.yaml:5: times: reed_frost has no time"),
    (HEAD + "\tinitial: 2", "study.yaml:5: this line has a tab"),
    (HEAD + "  shares: [0.5, 0.5\n", "study.yaml:5: expected ',' or ']'"),
    (HEAD + "  shares: [0.5, 0.6]", "study.yaml:5: parameters.shares: they sum to 1.1"),
    (HEAD + "  shares: {a: 1, b: 0}", "the type 'b' has a share of 0"),
    (HEAD + "  types: [a, b]", "'shares' is missing, and there are 2 types."),
    (HEAD + "  initial: 0", "study.yaml:5: parameters.initial: there are no first cases."),
    (
        HEAD + "  initial: {kid: 1}\n  shares: {kids: 1}",
        "'kid' is not a type.\n  Did you mean 'kids'?",
    ),
    (HEAD + "  probability: 0.1", "'r0' and 'probability' cannot both be given."),
    (HEAD + "  contacts: 0", "this matrix has R0 = 0"),
    (
        HEAD + "  contacts: gone.csv",
        "study.yaml:5: parameters.contacts: there is no file gone.csv.",
    ),
    (HEAD + "  infectivity: {dist: gama}", "infectivity.dist: 'gama' is not a known distribution."),
    (HEAD + "  infectivity: {dist: gamma, mean: 1}", "parameters.infectivity: 'shape' is missing."),
    (HEAD + "grid:\n  r0:\n    - 1\n    - -2", "study.yaml:8: grid.r0[2]: '-2' is negative."),
    (HEAD + "grid:\n  rO: [1, 2]", "study.yaml:6: grid.rO[1]: unknown key 'rO'."),
    (HEAD + "grid:\n  n: [1,000, 10]", "'000' looks like digits after a comma."),
    (HEAD + "grid:\n  r0: [2, 2.0]", "has the same parameters as an earlier one."),
    (
        HEAD + "grid:\n  r0: {from: 0, to: 2, points: 3, scale: log}",
        "grid.r0.from: '0' is not above 0.",
    ),
    (HEAD + "grid:\n  r0.mean: [1]", "grid.r0.mean[1]: 'mean' cannot be set inside '2'."),
    (HEAD + "cases:\n  a: {n: 0}", "study.yaml:6: cases.a.n: '0' is too small."),
    (HEAD + "cases:\n  a: {n: 5}\ngrid:\n  n: [3]", "cases.a.n: the grid sets 'n' too."),
    (HEAD.replace("100", "1.5"), "study.yaml:3: parameters.n: '1.5' is not a whole number."),
    (HEAD.replace("100", "1e15"), "study.yaml:3: parameters.n: '1e15' is too large."),
    (HEAD.replace("r0: 2", "r0: [1, 2]"), "list them under 'grid'"),
    (HEAD.replace("r0: 2", "r0: .nan"), "'.nan' is not a number."),
    (HEAD.replace("r0: 2", "probability: 1.5"), "it is a probability, but can be 1.5."),
    (HEAD.replace("frost", "frots"), "study.yaml:1: model: 'reed_frots' is not a known model."),
    (HEAD + "seed: !!python/object/apply:os.getpid []", "has no meaning here."),
    (HEAD + "grid: &loop {r0: *loop}", "nested over 20 deep"),
    ("model: [" + "[" * 3000, "nested over 20 deep"),
    ("model: [a]", "model: [a] is not a name"),
    ("", "study.yaml: it is empty."),
    (HEAD + r'name: "\U00110000"', "study.yaml:5: an escape here stands for no character."),
    (HEAD + r'name: "\UFFFFFFFF"', "study.yaml:5: an escape here stands for no character."),
    (HEAD + r'cases: {"\ud83d": {}}', "study.yaml:5: an escape here stands for no character."),
    (BOMB, "with its aliases expanded"),
]


@pytest.mark.parametrize(("text", "message"), ERRORS, ids=range(len(ERRORS)))
def test_bad_config_names_the_cause_and_writes_nothing(command, text, message):
    Path("study.yaml").write_text(text)
    result = command("simulate", "study.yaml")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert list(Path().iterdir()) == [Path("study.yaml")]


def test_an_error_in_an_override_points_at_it(command):
    Path("study.yaml").write_text(HEAD)
    result = command("simulate", "study.yaml", "--set", "r0=-1")
    assert result.stderr.startswith("--set r0: parameters.r0: '-1' is negative.")


def test_a_transposed_survey_matrix_gets_a_warning():
    contacts = pd.read_csv(ROOT / "configs/reed_frost/polymod_contacts.csv", index_col=0)
    shares = [3453670, 9761554, 18110368, 19288101, 9673058]
    with pytest.warns(epirun.ConfigWarning, match="its transpose is close"):
        read_experiment(config(parameters={"contacts": contacts.T, "shares": shares}))


def test_schema_accepts_the_shipped_configs_and_refuses_a_misspelt_key():
    validator = jsonschema.Draft202012Validator(epirun.schema())
    validator.check_schema(validator.schema)
    texts = [path.read_text() for path in ROOT.glob("configs/*/*.yaml")] + list(
        map(epirun.init, NAMES)
    )
    for text in texts:
        validator.validate(yaml.safe_load(text))
    for case in CASES.values():
        validator.validate(config(parameters=case))
    assert not validator.is_valid(config(parameters={"r_0": 2}))
