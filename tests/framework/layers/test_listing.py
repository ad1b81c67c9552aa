"""Sums over a schedule's tree of attempts, against the same attempts written out one by one."""

import math

import numpy as np
import pytest

from resetsearch import Block
from resetsearch.laws import Exponential
from resetsearch.layers.attempt import plain_attempt
from resetsearch.layers.listing import periodic, weighted_sum
from resetsearch.layers.timetable import Timetable


def sum_of_cutoffs(listing):
    return weighted_sum(lambda row: row.cutoffs).fold(listing.root, {}).total


def test_nested_blocks_sum_as_their_attempts_do():
    inner = Block([0.01, 0.03], repeats=7)
    timetable = Timetable(lambda: iter([Block([inner, 0.2, inner], repeats=5), np.array([0.5, 900.0])]), "nested")
    cutoffs = np.array(list(timetable))
    assert len(cutoffs) == 5 * 29 + 2
    reached = np.exp(-np.append(0, np.cumsum(cutoffs[:-1])))
    listing = timetable.listed(plain_attempt(Exponential(1.0)))
    assert sum_of_cutoffs(listing) == pytest.approx(reached @ cutoffs, rel=1e-13)


@pytest.mark.parametrize("period", [1e-20, 2.0])
def test_an_endless_block_is_a_geometric_series(period):
    listing = periodic(period, plain_attempt(Exponential(1.0)))
    assert sum_of_cutoffs(listing) == pytest.approx(period / -math.expm1(-period), rel=1e-13)
