"""The best yield as one step's λ varies."""

import cascadectl


def test_a_curve_marks_the_points_it_could_not_prove():
    options = {"outage": "branch:31", "N": 10, "T": 4, "points": 8}
    exact = {point.factor: point for point in cascadectl.curve("case118", **options).points}
    rough = cascadectl.curve("case118", max_flows=1500, **options)
    assert {point.status for point in exact.values()} == {"optimal"}
    assert "†" in cascadectl.render(rough)
    for point in rough.points:
        if point.factor in exact:
            assert point.yield_ - 1e-9 <= exact[point.factor].yield_ <= point.upper_bound + 1e-9
