"""Type names used throughout."""

from collections.abc import Callable
from os import PathLike
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
FilePath: TypeAlias = str | PathLike[str]
#: Called with the name of a stage and the share of it that is done, from 0 to 1.
Progress: TypeAlias = Callable[[str, float], None]
#: Some rows and columns of a picture.
Box: TypeAlias = tuple[slice, slice]
