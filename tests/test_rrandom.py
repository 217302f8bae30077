"""RRandom against values recorded from R 4.2.2, and its input checks."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from qnmm.rrandom import RRandom

# The seed, the call, what R drew, and R's next runif(1), which pins how much of the stream was used.
RECORDED = [
    (1, ("runif", 3), [0.26550866314209998, 0.37212389963679016, 0.57285336335189641], 0.90820778999477625),
    (-7, ("runif", 3, [0, 2, -1], 2), [0.65298971114680171, 2, 0.61958335107192397], 0.25473622092977166),
    (1, ("rnorm", 3), [-0.62645381074233242, 0.18364332422208224, -0.83562861241004716], 0.94467526860535145),
    (
        2147483647,
        ("rnorm", 4, 10, [3, 0]),
        [11.484723703230644, 10, 7.4402920914205737, 10],
        0.94435107288882136,
    ),
    (7, ("rnorm", 1), [2.2872471613405239], 0.11569777876138687),
    (42, ("sample", 10), [1, 5, 10, 8, 2, 4, 6, 9, 7, 3], 0.45774177624844015),
    (0, ("sample", 6, 8, True), [6, 1, 4, 1, 2, 5, 3, 6], 0.061786270467564464),
    (3, ("sample", 65537, 4), [52922, 21479, 39610, 19307], 0.57760991901159286),
    (5, ("sample", 10**12, 3), [282115893945, 885212754809, 175268754654], 0.11045301868580282),
    (5, ("sample", [2.5, 7, 1], 2), [7, 2.5], 0.9168757745064795),
]


@pytest.mark.parametrize(("seed", "call", "drawn", "next_uniform"), RECORDED)
def test_recorded_draws(seed, call, drawn, next_uniform):
    rng = RRandom(seed)
    method, *arguments = call
    assert getattr(rng, method)(*arguments).tolist() == drawn
    assert rng.runif(1)[0] == next_uniform


def test_a_shape_is_filled_by_column():
    assert_array_equal(RRandom(1).rnorm((2, 3)), RRandom(1).rnorm(6).reshape(3, 2).T)


def test_a_pickle_continues_the_stream():
    rng = RRandom(1)
    rng.runif(700)
    assert_array_equal(pickle.loads(pickle.dumps(rng)).rnorm(5), rng.rnorm(5))


def test_a_sequence_of_one_is_the_population_itself():
    assert RRandom(1).sample([5]).tolist() == [5]


def test_counts_may_be_whole_floats_or_zero():
    rng = RRandom(np.int32(1))
    assert [len(draws) for draws in (rng.runif(1e2), rng.rnorm(0), rng.sample(5.0, 0), rng.sample([]))] == [
        100,
        0,
        0,
        0,
    ]


@pytest.mark.parametrize("seed", [2**31, -(2**31), 1.5, np.nan, "1", None])
def test_a_seed_that_r_has_not(seed):
    with pytest.raises((TypeError, ValueError), match="seed must be a whole number"):
        RRandom(seed)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (("runif", -1), "n must be a whole number"),
        (("runif", 2, 1, 0), "min must not exceed max"),
        (("runif", 2, 0, np.inf), "max must be finite"),
        (("rnorm", 2, 0, [1, -1]), "sd must not be negative"),
        (("rnorm", 2, "0"), "mean must be a real number"),
        (("rnorm", 2, []), "mean must be finite and not empty"),
        (("sample", 3, 4), "cannot draw 4 from a population of 3; pass replace=True"),
        (("sample", [], 1, True), "population of 0"),
        (("sample", 0), "x must be a whole number"),
    ],
)
def test_bad_input_is_named_and_draws_nothing(call, message):
    rng = RRandom(1)
    with pytest.raises((TypeError, ValueError), match=message):
        getattr(rng, call[0])(*call[1:])
    assert rng.runif(1) == RRandom(1).runif(1)
