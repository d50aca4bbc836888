"""Every status that a result, or a row of a study's tables, can have."""

from enum import StrEnum


class Status(StrEnum):
    """Whether a result needs care, and why. A member is a string, so `r.status == "ok"` holds.

    Its `meaning` says what happened and what to do. A result's `message` gives the particulars.

    >>> Status("level-limit").meaning
    'The finest level allowed has too much bias. Raise max_level.'
    """

    meaning: str

    def __new__(cls, word: str, meaning: str = "") -> "Status":
        member = str.__new__(cls, word)
        member._value_, member.meaning = word, meaning
        return member

    __repr__ = str.__repr__

    OK = "ok", "No check found a reason for doubt."
    # The domain and the data
    EMPTY_DOMAIN = "empty-domain", "An axis has length 0. Give one (low, high) per input."
    NO_SPREAD = "no-spread", "A distribution always gives one value. Check its parameters."
    DOMAIN_MISMATCH = "domain-mismatch", "The samples do not follow the domain. Check its axes."
    ROUNDED_POINTS = "rounded-points", "A file's inputs are coarsely rounded. Keep more digits."
    # The model
    FAILED_RUNS = "failed-runs", "Runs failed and were imputed. See details['failed_inputs']."
    FAILS_IN_TAIL = "fails-in-tail", "f failed far into a tail. Mend f, or truncate the input."
    INCONSISTENT = "inconsistent", "Calls of f disagree. Let a value depend on its point alone."
    CONSTANT = "constant", "f hardly varied, so a peak may have been missed. Raise M."
    HEAVY_TAILED = "heavy-tailed", "A few huge values dominate. Raise M, or change variables."
    DIVERGENT = "divergent", "f grows so fast at an end that the integral seems infinite."
    OVERFLOW = "overflow", "The integral is beyond floating point. Rescale f, or use log=True."
    # The method
    TOLERANCE_NOT_MET = "tolerance-not-met", "The interval holds, but is too wide. Raise M."
    UNDERDETERMINED = "underdetermined", "The points do not determine the fit. Lower n."
    ILL_CONDITIONED = "ill-conditioned", "The fit is unstable. Lower n, or use weights."
    UNSETTLED = "unsettled", "The search for peaks or failures was cut short. Raise M."
    NO_FAILURE_FOUND = "no-failure-found", "The event never happened. Check the threshold."
    TOO_RARE = "too-rare", "The answer lies beyond the sample. Use mcls.probability."
    # Levels
    NOT_CONVERGING = "not-converging", "The differences do not shrink. Check the levels."
    LEVELS_ALIKE = "levels-alike", "All levels gave the same values. Check that f uses the level."
    LEVEL_LIMIT = "level-limit", "The finest level allowed has too much bias. Raise max_level."
    WORK_LIMIT = "work-limit", "The work ran out before the tolerance was met. Raise M."
    # Studies
    M_TOO_SMALL = "M-too-small", "The method cannot run with so few points."
    TOO_LARGE = "too-large", "The cell is past one of the limits on size."
    UNDEFINED = "undefined", "The method refuses this problem. The job's log says why."
    UNCONFIRMED_REFERENCE = "unconfirmed-reference", "No second method confirmed the reference."
    REFERENCE_TOO_COARSE = "reference-too-coarse", "The reference cannot judge so small an error."


def first_of(concerns: dict[str, str]) -> tuple[str, str]:
    """The first of these statuses, and all of their messages. A user's method may coin its own."""
    word = next(iter(concerns), Status.OK)
    status = next((known for known in Status if known == word), word)
    return status, " Also, ".join(concerns.values())
