"""crosscheck rejects a call that it cannot check before it starts R."""

import numpy as np
import pytest

import qnmm


@pytest.mark.parametrize(
    ("function", "start", "options", "message"),
    [
        ("squarm", [1.0], {}, "Did you mean 'squarem'"),
        ("solve", [1.0], {}, "mirrors no R function"),
        ("BQN", [np.nan], {}, r"par\[0\] is nan"),
        ("BQN", [1.0], {"control": {"maxitr": 5}}, "Did you mean 'maxiter'"),
        ("BQN", [1.0], {"r_reruns": 0}, "r_reruns must be a whole number"),
        ("BQN", [1.0], {"r_data": [1]}, "r_data must be a dict"),
        ("turboem", [1.0], {"method": "bqn"}, "turboEM has no method 'bqn'"),
        ("turboem", [1.0], {"control_run": {"stoptype": "maxtime"}}, "never repeat"),
        ("turboSim", [1.0], {}, "one start per row"),
    ],
)
def test_bad_input_is_named(function, start, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        qnmm.crosscheck(function, start, np.cos, np.sin, **options)
