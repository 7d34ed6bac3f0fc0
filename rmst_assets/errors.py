"""Errors that a user can act on. Each message names the cause and the remedy."""


class RmstError(Exception):
    """Something outside the study and its data went wrong: a busy warehouse, a full disk."""

    exit_status = 3


class StudyError(RmstError):
    """The study file cannot be read as asked."""

    exit_status = 2


class SourceError(RmstError):
    """A source cannot be read as asked."""

    exit_status = 2


class DesignError(RmstError):
    """The design that the study asks for cannot be made. A check reports it, and it blocks the refresh."""


class LockError(DesignError):
    """The study's lock is damaged, or no longer fits the study or its cohort."""


class SourceUnavailableError(SourceError):
    """A source is busy or out of reach for now. That says nothing of its data, so no result records it."""

    exit_status = 3
