import pytest

# Both ends of every band of the Royal College of Physicians' chart, each to its points.
EDGES = {
    "resp_rate": {8: 3, 9: 1, 11: 1, 12: 0, 20: 0, 21: 2, 24: 2, 25: 3},
    "spo2": {91: 3, 92: 2, 93: 2, 94: 1, 95: 1, 96: 0, 100: 0},
    "systolic": {90: 3, 91: 2, 100: 2, 101: 1, 110: 1, 111: 0, 219: 0, 220: 3},
    "heart_rate": {40: 3, 41: 1, 50: 1, 51: 0, 90: 0, 91: 1, 110: 1, 111: 2, 130: 2, 131: 3},
    "temperature": {35.0: 3, 35.1: 1, 36.0: 1, 36.1: 0, 38.0: 0, 38.1: 1, 39.0: 1, 39.1: 2},
    "diastolic": {20: 0, 200: 0},
    "on_oxygen": {False: 0, True: 2},
    "alert": {True: 0, False: 3},
}
HALF_UP = {
    "resp_rate": {8.49: 3, 8.5: 1, 20.49: 0, 20.5: 2, 24.5: 3},
    "spo2": {91.49: 3, 91.5: 2, 95.5: 0},
    "heart_rate": {90.49: 0, 90.5: 1, 130.5: 3},
    "temperature": {35.04: 3, 35.05: 1, 36.05: 0, 38.04: 0, 38.05: 1, 39.05: 2},
}
SCALE_2_ON_AIR = {83: 3, 84: 2, 85: 2, 86: 1, 87: 1, 88: 0, 92: 0, 93: 0, 100: 0}
SCALE_2_ON_OXYGEN = {83: 3, 84: 2, 87: 1, 88: 0, 92: 0, 93: 1, 94: 1, 95: 2, 96: 2, 97: 3}
WELL = {"resp_rate": 16, "spo2": 98, "systolic": 120, "heart_rate": 70, "temperature": 37}
WELL |= {"on_oxygen": False, "alert": True}
COPD = {"A": {"spo2_scale": 2}}


@pytest.mark.parametrize(("measure", "points"), [*EDGES.items(), *HALF_UP.items()])
def test_band_edges_and_rounding(score, measure, points):
    assert score(*({measure: value} for value in points))["news2"].to_list() == [*points.values()]


@pytest.mark.parametrize(
    ("on_oxygen", "points"),
    [(False, SCALE_2_ON_AIR), (None, SCALE_2_ON_AIR), (True, SCALE_2_ON_OXYGEN)],
)
def test_scale_2(score, on_oxygen, points):
    totals = score(*({"spo2": value, "on_oxygen": on_oxygen} for value in points), patients=COPD)
    assert (totals["news2"] - 2 * bool(on_oxygen)).to_list() == [*points.values()]


def test_scale_2_applies_only_where_prescribed(score):
    totals = score({"spo2": 89}, {"patient": "B", "spo2": 89}, patients=COPD)
    assert totals["news2"].to_list() == [0, 3]


@pytest.mark.parametrize(
    ("change", "total", "risk"),
    [
        ({}, 0, "low"),
        ({"heart_rate": 120, "resp_rate": 22}, 4, "low"),
        ({"alert": False}, 3, "low-medium"),
        ({"alert": False, "resp_rate": 22}, 5, "medium"),
        ({"alert": False, "resp_rate": 30}, 6, "medium"),
        ({"alert": False, "resp_rate": 30, "spo2": 95}, 7, "high"),
    ],
)
def test_risk(score, change, total, risk):
    row = score(WELL | change)["news2", "news2_risk", "news2_partial"].row(0)
    assert row == (total, risk, False)


@pytest.mark.parametrize("absent", WELL)
def test_an_observation_never_made_scores_0_and_marks_the_total_as_partial(score, absent):
    assert score(WELL | {absent: None})["news2", "news2_partial"].row(0) == (0, True)
