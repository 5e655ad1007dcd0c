"""Bias from fish that were never sampled: the technical review, sections 3.4 and 3.5."""

from wiretag.sampling.variance import (
    FINITE,
    NON_NEGATIVE,
    RATE,
    RATE_BELOW_ONE,
    SUMMED_RATE,
    Number,
    checked,
)


def unsampled_bias(unsampled_share: Number) -> Number:
    """Say how far the rates of sampled fisheries run high when another fishery is not sampled.

    Tagged fish that nobody looked for are missing from the group's total, so every other fishery's
    share of that total is too large, by ``unsampled_share / (1 - unsampled_share)`` [1]_.

    Parameters
    ----------
    unsampled_share : float or array
        The fraction of the group's catch and escapement that was in the unsampled fishery, which is
        that fishery's true simple exploitation rate. It runs from 0 to below 1.

    Returns
    -------
    float or array
        The bias as a fraction of the true rate: 0.25 means 25% too high. NaN in an array marks a
        missing value, and gives NaN.

    Raises
    ------
    WiretagError
        If `unsampled_share` is not a number in its range.

    Notes
    -----
    At a share of one half the bias is 100%, as in Table 3-6. The "67% overestimation" in the text
    of section 3.5.1 is a slip.

    References
    ----------
    .. [1] Alexandersdottir, Hoffmann, Brown and Goodman (2004). Technical Review of the CWT System
       and Its Use for Chinook and Coho Salmon Management. Section 3.5.1 and Table 3-6.

    Examples
    --------
    A Hood Canal beach seine fishery took 2,002 of 3,299 tagged coho (section 3.5.1.1). Had it not
    been sampled, the other rates would have been 154% too high.

    >>> from wiretag.sampling import unsampled_bias
    >>> round(unsampled_bias(2002 / 3299), 2)
    1.54
    """
    (unsampled_share,) = checked(unsampled_share=(unsampled_share, RATE_BELOW_ONE))
    bias: Number = unsampled_share / (1 - unsampled_share)
    return bias


def corrected_ser(biased_ser: Number, unsampled_share: Number | float) -> Number:
    """Correct a sampled fishery's simple exploitation rate (SER) for fish that were not sampled.

    The true rate is ``biased_ser * (1 - unsampled_share)`` [1]_.

    Parameters
    ----------
    biased_ser : float or array
        The fishery's rate as estimated without the unsampled fish, as a fraction from 0 to 1.
    unsampled_share : float or array
        The fraction of the group's catch and escapement that was in the unsampled fishery, which is
        that fishery's true simple exploitation rate. It runs from 0 to 1.

    Returns
    -------
    float or array
        The corrected rate, as a fraction. NaN in an array marks a missing value, and gives NaN.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, or if arrays differ in length.

    References
    ----------
    .. [1] Alexandersdottir, Hoffmann, Brown and Goodman (2004). Technical Review of the CWT System
       and Its Use for Chinook and Coho Salmon Management. Section 3.5.1 and Table 3-7.

    Examples
    --------
    Nets and seines took 109 of the 603 Skagit River coho that were reported, or 18.1%. If the
    unsampled river fishery took 4% of the group, their true rate was 17.4% (Table 3-7).

    >>> from wiretag.sampling import corrected_ser
    >>> round(corrected_ser(109 / 603, unsampled_share=0.04), 3)
    0.174
    """
    biased_ser, unsampled_share = checked(
        biased_ser=(biased_ser, SUMMED_RATE), unsampled_share=(unsampled_share, RATE)
    )
    ser: Number = biased_ser * (1 - unsampled_share)
    return ser


def hidden_tags(catch: Number, mark_rate: Number | float, tag_rate: Number | float) -> Number:
    """Impute the tagged fish of one group in a catch that was not sampled.

    They are the catch, times the share of it that is marked, times the share of those that carry
    the group's tag [1]_. The two shares must come from other data, such as the numbers of smolts.

    Parameters
    ----------
    catch : float or array
        The fish landed, whether tagged or not, 0 or more.
    mark_rate : float or array
        The fraction of the catch that is marked, from 0 to 1.
    tag_rate : float or array
        The fraction of the marked fish that carry the group's tag, from 0 to 1.

    Returns
    -------
    float or array
        The imputed recoveries, in tagged fish. NaN in an array marks a missing value, and gives
        NaN.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, or if arrays differ in length.

    Notes
    -----
    The paper's 26 tags need its two rates unrounded. The rates as it prints them give 25.1.

    References
    ----------
    .. [1] Alexandersdottir, Hoffmann, Brown and Goodman (2004). Technical Review of the CWT System
       and Its Use for Chinook and Coho Salmon Management. Section 3.5.1.2.

    Examples
    --------
    Anglers landed 1,225 coho in the Skagit River. Of its 2,018,697 smolts 210,588 were marked, and
    43,347 of those were tagged.

    >>> from wiretag.sampling import hidden_tags
    >>> round(hidden_tags(1225, mark_rate=210_588 / 2_018_697, tag_rate=43_347 / 210_588))
    26
    """
    catch, mark_rate, tag_rate = checked(
        catch=(catch, NON_NEGATIVE), mark_rate=(mark_rate, RATE), tag_rate=(tag_rate, RATE)
    )
    fish: Number = catch * mark_rate * tag_rate
    return fish


def mean_squared_error(variance: Number, bias: Number) -> Number:
    """Combine an estimate's variance and its bias into one measure of error.

    The mean squared error (MSE) is ``variance + bias**2`` [1]_. It lets a precise but biased method
    be compared with an unbiased but imprecise one.

    Parameters
    ----------
    variance : float or array
        The variance of the estimate, which is its standard error squared, 0 or more.
    bias : float or array
        How far the estimate runs high, in the units of the estimate and not as a fraction of it. It
        is negative for an estimate that runs low.

    Returns
    -------
    float or array
        The MSE, in the units of the estimate squared. NaN in an array marks a missing value, and
        gives NaN.

    Raises
    ------
    WiretagError
        If an argument is not a number in its range, or if arrays differ in length.

    References
    ----------
    .. [1] Alexandersdottir, Hoffmann, Brown and Goodman (2004). Technical Review of the CWT System
       and Its Use for Chinook and Coho Salmon Management. Eq 3-12.

    Examples
    --------
    An estimate that has a standard error of 3 fish and runs 4 fish low has an MSE of 25, so its
    typical error is 5 fish.

    >>> from wiretag.sampling import mean_squared_error
    >>> mean_squared_error(variance=3**2, bias=-4)
    25
    """
    variance, bias = checked(variance=(variance, NON_NEGATIVE), bias=(bias, FINITE))
    mse: Number = variance + bias**2
    return mse
