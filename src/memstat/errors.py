"""What memstat raises and warns about. The command line turns each error into exit status 2."""


class MemstatError(Exception):
    """A problem that the user can mend. The message says what and where."""


class SpecError(MemstatError):
    """The spec is malformed, or describes a model that cannot be built."""


class DataError(MemstatError):
    """An input file is unreadable or ambiguous, or holds events that the model rules out."""


class UsageError(MemstatError):
    """An option or argument does not fit the model, or an output cannot be written."""


class UnphysicalError(MemstatError):
    """The parameters describe no physical process, such as a parent lighter than its daughter."""


class MemstatWarning(UserWarning):
    """The result stands, but needs a look before it is used."""
