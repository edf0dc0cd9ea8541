import math

import pytest

from benchmarks.checks import Check, verdict


@pytest.mark.parametrize(
    ("check", "status", "ending"),
    [
        (Check("error", 0.2, at_most=0.3, aim=0.25), 0, "≤ 0.25"),
        (Check("error", 0.28, at_most=0.3, aim=0.25), 0, "aim missed"),
        (Check("error", 0.31, at_most=0.3, aim=0.25), 1, "FAILED"),
        (Check("gain", 48, at_least=40, aim=100), 0, "aim missed"),
        (Check("ratio", 0.66, at_least=0.6, at_most=1.5, aim=(0.7, 1.4)), 0, "aim missed"),
        (Check("error", math.nan, at_most=0.3), 1, "FAILED"),
    ],
)
def test_the_limit_sets_the_status_and_the_aim_is_reported(check, status, ending, capsys):
    assert verdict([check]) == status
    assert capsys.readouterr().out.strip().endswith(ending)


def test_a_study_that_cannot_fail_is_refused():
    assert verdict([]) == 1
    with pytest.raises(ValueError, match="no limit"):
        Check("error", 0.2, aim=0.1)
