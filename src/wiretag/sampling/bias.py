"""Bias from fish that were never sampled: the technical review, sections 3.4 and 3.5."""

from wiretag.sampling.variance import Number, checked


def unsampled_bias(unsampled_share: Number) -> Number:
    """How far other fisheries' rates run high, relative to the truth (Table 3-6).

    `unsampled_share` is the true simple rate of the fishery that was missed. At a half the bias
    is 100%; the "67%" in section 3.5.1 is a slip.
    """
    checked("unsampled_share", unsampled_share, most=1)
    return unsampled_share / checked("1 - unsampled_share", 1 - unsampled_share, positive=True)


def corrected_ser(biased_ser: Number, unsampled_share: Number | float) -> Number:
    """A sampled fishery's rate, once the missed fish are allowed for (Table 3-7)."""
    return biased_ser * (1 - checked("unsampled_share", unsampled_share, most=1))


def hidden_tags(catch: Number, mark_rate: Number | float, tag_rate: Number | float) -> Number:
    """Tagged fish in an unsampled catch, from the marked share and the tagged share of those."""
    return catch * checked("mark_rate", mark_rate, most=1) * checked("tag_rate", tag_rate, most=1)


def mean_squared_error(variance: Number, bias: Number) -> Number:
    """Eq 3-12."""
    return variance + bias**2
