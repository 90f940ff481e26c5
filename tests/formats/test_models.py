"""Files that state their own conventions: QOBLIB's, dimod's and OR-Library's."""

import json

import dimod
import numpy as np
import pytest
from dimod.serialization import coo

from mipcrim_dist import InputError, load
from tests.formats.describe import notes_of, states_of

QS = "# made by hand\n# ObjectiveOffset -7.5\n# Vars Non-zeros\n2 2\n1 2 3\n2 2 -4\n"
OR_LIBRARY = " 3\n 2 2\n 1 1 5\n 1 2 -4\n 1 0\n 2 1\n 2 1 3\n"


def values_of(problem):
    return [problem.objective(state) for state in states_of(problem)]


def assert_same_energies(problem, model):
    assert set(problem.labels) == set(model.variables)
    assert not problem.maximize
    for state in states_of(problem):
        assert problem.objective(state) == model.energy(dict(zip(problem.labels, state, strict=True)))


def saved_model(model, **options):
    with model.to_file(**options) as file:
        return file.read()


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.qs", {}), ("a.txt", {}), ("a.sparse", {}), ("a", {"format": "biqmac"}), ("a", {"kind": "qubo"})],
)
def test_a_qs_file_keeps_its_offset_under_any_name(read, name, options):
    problem = read(QS, name, **options)
    assert values_of(problem) == [-7.5, -11.5, -7.5, -5.5]
    assert "ObjectiveOffset of -7.5" in notes_of(problem)


def test_a_qs_offset_is_exact_and_optional(read):
    assert values_of(read(f"# ObjectiveOffset {10**20 + 1}\n1 1\n1 1 -2\n")) == [10**20 + 1, 10**20 - 1]
    assert values_of(read("2 1\n1 2 3\n", "a.qs")) == [0, 0, 0, 6]


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_coo_has_dimods_energies(read, vartype):
    model = dimod.BQM({0: 1.5, 2: -2, 5: 0}, {(0, 2): 3, (2, 5): -0.25}, 0, vartype)
    assert_same_energies(read(coo.dumps(model, vartype_header=True)), model)
    assert_same_energies(
        read(coo.dumps(model), "a.coo", kind="ising" if vartype == "SPIN" else "qubo"), model
    )


def test_every_line_of_coo_is_a_term(read):
    problem = read("# vartype=SPIN\n0 1 2.5e-1\n1 0 2.5e-1\n")
    assert values_of(problem) == [0.5, -0.5, -0.5, 0.5]


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("labels", [(0, 1, 2), ("z", ("a", (1, 2)), 0)])
@pytest.mark.parametrize(
    "write",
    [
        saved_model,
        lambda model: saved_model(model, version=1),
        lambda model: saved_model(dimod.Float32BQM(model)),
        lambda model: json.dumps(model.to_serializable(), indent=1).encode("utf-16"),
        lambda model: f"```json\n// a model\n{json.dumps(model.to_serializable())}\n```\n",
    ],
)
def test_saved_dimod_models_keep_labels_offset_and_energies(read, write, labels, vartype):
    a, b, c = labels
    model = dimod.BQM({a: 1.5, b: -2, c: 0}, {(a, c): 3, (c, b): -0.25}, 7.5, vartype)
    assert_same_energies(read(write(model)), model)


@pytest.mark.parametrize("linear", [{}, {"only": 2}])
def test_dimod_models_with_no_interaction(read, linear):
    model = dimod.BQM(linear, {}, -3, "SPIN")
    for content in saved_model(model), json.dumps(model.to_serializable()):
        problem = read(content)
        assert problem.objective([1] * problem.n) == sum(linear.values()) - 3


def test_or_library_problems_are_maximised_and_count_twice(read):
    first, second, third = (read(OR_LIBRARY, problem_number=number) for number in (1, 2, 3))
    assert [values_of(first), values_of(second), values_of(third)] == [[0, 0, 5, -3], [0, 0], [0, 0, 0, 6]]
    assert first.maximize
    assert not read(OR_LIBRARY, problem_number=1, maximize=False).maximize
    assert values_of(read("1\n2 1\n1 2 -4\n")) == [0, 0, 0, -8]


MODEL = dimod.BQM({"a": 1, "b": 2}, {("a", "b"): 3}, 0, "SPIN")


def model_json(**changes):
    content = {**MODEL.to_serializable(), **changes}
    return json.dumps({key: value for key, value in content.items() if value is not None})


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (QS, {"kind": "maxcut"}, "of kind qubo"),
        (QS, {"ising_sign": "plus"}, "--ising-sign is for an Ising model"),
        (QS, {"problem_number": 1}, "is for an OR-Library file"),
        (QS.replace("-7.5", "many"), {}, "line 2: ObjectiveOffset: 'many' is not a number"),
        (QS + "# ObjectiveOffset 1\n", {}, "line 7: ObjectiveOffset was given another value on line 2"),
        ("0 0 1\n0 1 2\n", {"format": "coo"}, "no `# vartype=` line; pass --kind"),
        ("# vartype=INTEGER\n0 1 2\n", {}, "line 1: the vartype must be SPIN or BINARY"),
        ("# vartype=SPIN\n0 1 2\n", {"kind": "qubo"}, "of kind ising"),
        ("# vartype=SPIN\n0 1 2\n0 2\n1 2 1\n", {}, "line 3: expected `i j bias`"),
        ("# vartype=SPIN\n0 1 2\n0 -2 1\n", {}, "line 3: ids must be whole numbers"),
        (OR_LIBRARY, {}, "OR-Library file of 3 problems; pick one with --problem-number"),
        (OR_LIBRARY, {"problem_number": 4}, "from 1 to 3"),
        (OR_LIBRARY, {"problem_number": 0}, "whole number from 1"),
        (OR_LIBRARY.replace(" 3\n", "4\n", 1), {"problem_number": 1}, "3 of its 4 problems"),
        (OR_LIBRARY.replace("2 2", "2 1"), {"problem_number": 1}, "line 4: expected the header"),
        (OR_LIBRARY[:-7], {"problem_number": 1}, "problem 3 has 0 of its 1 entries"),
        (OR_LIBRARY + "1 1 1\n", {"problem_number": 1}, "line 8: expected the end"),
        (saved_model(MODEL)[:200], {}, "cut short"),
        (saved_model(MODEL).replace(np.float64(3).tobytes(), bytes(8), 1), {}, "two copies"),
        (saved_model(MODEL).replace(b"BQM\x02", b"BQM\x03"), {}, "version 3"),
        (model_json(offset=None), {}, "lacks the key 'offset'"),
        (model_json(num_interactions=2), {}, "num_interactions must be the number 1, as listed, got 2"),
        (model_json(quadratic_head=[2]), {}, "from 0 to 1"),
        (model_json(quadratic_head=[1], quadratic_tail=[1]), {}, "'b' interacts with itself"),
        (model_json(linear_biases=[1, float("nan")]), {}, "finite"),
        (model_json()[:-9], {}, "line 1: not valid JSON"),
        ('{"type": "SampleSet"}', {}, "JSON of type 'SampleSet'"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_refusals(save, content, options, cause):
    with pytest.raises(InputError, match=cause):
        load(save(content), **options)
