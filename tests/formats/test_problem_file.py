import pytest

from fogward.errors import InputError
from fogward.formats.problem import problem_json, read_problem
from fogward.model.generate import generate_problem

PROBLEM = """{"servers": [{"id": "Süd"}],
 "patients": [{"id": "007", "criticality": 0.8, "data_mb": 2, "megacycles": 600,
               "distance_m": {"Süd": 75}}]}"""


def test_a_written_problem_reads_back_the_same(save):
    text = problem_json(generate_problem(5, 2, seed=1))
    assert problem_json(read_problem(save(text))) == text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_problem_saved_on_windows(save, encoding):
    problem = read_problem(save(PROBLEM.replace("\n", "\r\n").encode(encoding)))
    assert problem.patients[0].distance_m == {"Süd": 75}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.8", "NaN", r"patients\[0\].criticality \(id '007'\): should be a number, got NaN"),
        ("600", "-1", "megacycles .*greater than or equal to 0"),
        ("600", "9" * 5000, "megacycles"),
        ("data_mb", "data_md", "unknown key; did you mean 'data_mb'"),
        ('"data_mb": 2, ', "", "data_mb .*is missing"),
        ('"data_mb": 2', '"data_mb": 2, "data_mb": 3', "duplicate key 'data_mb'"),
        ('{"Süd": 75}', '{"Nord": 75}', "Nord"),
        ("75}}]}", "75}}]", "line 3, .*not valid JSON"),
        ("75}}]}", "75}}]} x", "Extra data"),
        (PROBLEM, " ", "is empty"),
        (PROBLEM, "[]", "should be a group of keys and values"),
    ],
    ids=lambda text: text[:16],
)
def test_a_fault_is_named_with_its_file_and_place(save, old, new, message):
    with pytest.raises(InputError, match=rf"problem\.json: .*{message}"):
        read_problem(save(PROBLEM.replace(old, new), "problem.json"))
