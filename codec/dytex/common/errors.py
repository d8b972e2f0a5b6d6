"""The errors and the warning that dytex raises, and how users' text is shown in them."""


class DytexError(Exception):
    """Something dytex was given cannot be used. The message names the cause."""


class FormatError(DytexError):
    """A file is not a dytex file, is damaged, or is beyond this reader or its limits."""


class UsageError(DytexError, ValueError):
    """An option or argument is invalid."""


class DytexWarning(UserWarning):
    """The work went on, but the result may not be what the user expects."""


def printable(text: object) -> str:
    """Return `text` with control and other invisible characters written as escapes."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def quoted(text: object, limit: int = 300) -> str:
    """Return a user's or a file's text, quoted and shortened, for use in a message."""
    plain = str(text)
    return f"'{printable(plain[:limit])}{'…' if len(plain) > limit else ''}'"


def reason(error: BaseException) -> str:
    """Return another library's error as a phrase for use in a message."""
    return printable(getattr(error, "strerror", None) or str(error) or type(error).__name__)[:300]
