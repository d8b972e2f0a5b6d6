"""Making a file of a model, and opening that, so that what plays is what would be saved."""

import warnings
from collections.abc import Iterable

from dytex.common.errors import DytexWarning, FormatError, UsageError
from dytex.common.internals import is_numbas, refusal
from dytex.common.limits import Limits
from dytex.decoder.container.reader import Loaded, load
from dytex.decoder.container.writer import Writer
from dytex.decoder.editing.checking import instability
from dytex.decoder.model.model import Model


def bytes_of(model: Model) -> bytes:
    try:
        return Writer().bytes_of(model)
    except Exception as error:
        if is_numbas(error):
            raise refusal("Writing packed storage", error) from error
        raise


def reopened(model: Model, remarks: Iterable[str], limits: Limits, compiled: bool) -> Loaded:
    """Return `model` as its file opens. Warn of the `remarks`, and of an unstable H."""
    try:
        loaded = load(bytes_of(model), limits, compiled)
    except FormatError as error:
        raise UsageError(f"No file can hold this texture: {error.__cause__}.") from error
    for remark in (*remarks, *instability(loaded.model)):
        warnings.warn(remark, DytexWarning, stacklevel=3)
    return loaded
