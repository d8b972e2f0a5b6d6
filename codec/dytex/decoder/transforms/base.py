"""What every spatial transform provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Protocol, Self, TypeAlias, TypeVar

from dytex.common.fields import Field
from dytex.common.hints import Array
from dytex.decoder.numerics.arrays import Stored
from dytex.decoder.numerics.validation import Shape

Function = TypeVar("Function", bound=Callable[..., Any])
#: Returns the array that a field of the header names.
Fetch: TypeAlias = Callable[[Field], Stored]
#: Stores an array for a purpose, and returns the name that the header knows it by.
Put: TypeAlias = Callable[[str, Stored], str]
#: Takes each part's coefficients (count, …) to canvases (count, …), which may have padding.
Inverse: TypeAlias = Callable[[list[Array]], Array]
#: Quantises a matrix, given how much the squared error of each of its columns counts.
Pack: TypeAlias = Callable[[Array, Array], Stored]


class Device(Protocol):
    """Where an inverse runs."""

    #: NumPy or CuPy.
    xp: Any

    def fastest(self, plain: Function) -> Function:
        """Return the compiled twin of a function if there is one here, or else the function."""


class Transform(ABC):
    """Makes a canvas (channels, height, width) from the coefficients of a layer's parts."""

    #: What headers call it. Variants of one transform have a name each.
    names: ClassVar[tuple[str, ...]]

    @classmethod
    @abstractmethod
    def parse(cls, name: str, layer: Field, fetch: Fetch) -> Self:
        """Return the transform that a layer of a header describes."""

    @abstractmethod
    def describe(self, put: Put) -> dict[str, Any]:
        """Return the layer's members `transform` and those that `parse` reads."""

    @abstractmethod
    def core_shapes(self, canvas: Shape) -> list[Shape]:
        """Return the shape of each part's coefficients; refuse a canvas that does not suit."""

    @abstractmethod
    def inverse(self, canvas: Shape, device: Device) -> Inverse:
        """Return the transform itself, as array code for NumPy and CuPy alike."""

    @property
    def sparse_block(self) -> int | None:
        """The size of the blocks in which a core may stay sparse, if it may."""
        return None

    @property
    def factors(self) -> tuple[Stored, ...]:
        """The fitted matrices, which count among a model's coefficients."""
        return ()

    def ranks(self, cores: Sequence[Shape], canvas: Shape) -> list[int] | None:
        """Return a layer's ranks as `--rank` takes them, or None if that is the model's order."""
        return None

    def packed(self, core: Array, pack: Pack) -> Self:
        """Return the transform with its own arrays quantised, given the layer's first core."""
        return self
