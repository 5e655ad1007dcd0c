"""Error carried through arithmetic, against finite differences of the same arithmetic in NumPy."""

import operator
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from wiretag.uncertainty.noise import DeltaMethod
from wiretag.uncertainty.quantity import Quantity, covariance, stack

OPERATORS = [operator.add, operator.sub, operator.mul, operator.truediv]
SOURCES = 3
# The rows of an operand, and how many sources of error it knows of. None is a plain array.
KINDS = list(product([1, 4], [None, 0, 2, SOURCES]))


def random_operand(generator, rows, sources, divisor):
    """An operand, and its values as a function of the errors."""
    values = generator.uniform(0.5, 3, rows) * generator.choice([-1, 1], rows)
    if generator.random() < 0.4:  # 0 and 1 have short cuts of their own
        values[:] = 1 if divisor else generator.integers(2)
    slopes = np.zeros((rows, SOURCES))
    if sources:
        slopes[:, :sources] = generator.normal(size=(rows, sources))
        slopes *= generator.random(slopes.shape) < 0.6
        operand = Quantity(values[:, None], sparse.csr_array(slopes[:, :sources]))
    else:
        operand = values if sources is None else Quantity.of(values)
    return operand, lambda errors: values + slopes @ errors


def assert_matches(found, function, *operands):
    def at(errors):
        return function(*(operand(errors) for operand in operands))

    step = 1e-6
    slopes = np.column_stack([(at(each) - at(-each)) / 2 / step for each in step * np.eye(SOURCES)])
    derivatives = np.zeros(slopes.shape)
    if found.jacobian is not None:
        assert found.jacobian.shape[0] == len(slopes)
        derivatives[:, : found.jacobian.shape[1]] = found.jacobian.toarray()
    assert found.point == approx(at(np.zeros(SOURCES)))
    assert derivatives == approx(slopes, abs=1e-6)
    assert found.variance() == approx((slopes**2).sum(axis=1), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("operation", OPERATORS)
def test_each_operator_in_both_orders_against_finite_differences(operation):
    generator = np.random.default_rng(1)
    for first, second, _ in product(KINDS, KINDS, range(8)):
        left, left_at = random_operand(generator, *first, divisor=False)
        right, right_at = random_operand(generator, *second, divisor=operation is operator.truediv)
        if isinstance(left, Quantity) or isinstance(right, Quantity):
            assert_matches(operation(left, right), operation, left_at, right_at)


@pytest.mark.parametrize(
    ("ours", "numpys"),
    [
        (operator.neg, operator.neg),
        (Quantity.exp, np.exp),
        (lambda x: (x * x + 1).log(), lambda x: np.log(x * x + 1)),
        (lambda x: x.clip(-1.5, 1.5), lambda x: x.clip(-1.5, 1.5)),
        (lambda x: 2 / (5 - x), lambda x: 2 / (5 - x)),
    ],
    ids=["negative", "exp", "log", "clip", "plain numbers"],
)
def test_functions_of_one_quantity_against_finite_differences(ours, numpys):
    generator = np.random.default_rng(2)
    for rows in [1, 4] * 10:
        operand, at = random_operand(generator, rows, SOURCES, divisor=False)
        assert_matches(ours(operand), numpys, at)


def test_one_estimate_added_to_several_numbers_is_an_error_that_they_share():
    estimate = DeltaMethod().vary(np.array([10.0]), np.array([4.0]))
    sums = estimate + np.array([1.0, 2.0, 3.0])
    assert sums.variance().tolist() == [4, 4, 4]
    assert sums.sum_by(np.zeros(3, int), 1).variance().tolist() == [36]
    assert covariance(sums, estimate, np.zeros(3, int)).tolist() == [4, 4, 4]
    assert stack([sums, estimate]).variance().tolist() == [4, 4, 4, 4]
    assert (estimate + np.zeros(0)).variance().tolist() == []


@pytest.mark.parametrize("operation", OPERATORS)
def test_the_draws_of_one_estimate_reach_every_row(operation):
    draws, others = np.array([[5.0, 4.0, 6.0, 8.0]]), np.array([1.0, 2.0, 4.0])
    for found, expected in [
        (operation(Quantity(draws), others), operation(draws, others[:, None])),
        (operation(others, Quantity(draws)), operation(others[:, None], draws)),
    ]:
        assert found.variance() == approx(expected[:, 1:].var(axis=1, ddof=1))
