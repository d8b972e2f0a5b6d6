"""Reading the JSON header without trusting it: every value is asked for by type and range."""

import json
from collections.abc import Collection
from fractions import Fraction
from typing import Any, NoReturn

from dytex.common.errors import FormatError, printable, quoted

#: No number in a header or an array is larger, which keeps every sum of products finite.
LARGEST = 1e9


class Field:
    """A value of the header, and the path that names it in errors."""

    def __init__(self, value: Any, path: str = "header") -> None:
        self.value = value
        self._path = path

    @classmethod
    def parse(cls, text: bytes) -> "Field":
        def refuse(name: str) -> NoReturn:
            raise ValueError(f"{name} is not a number")

        try:
            return cls(json.loads(text.decode(), parse_constant=refuse))
        except (ValueError, RecursionError) as error:
            raise FormatError("its header is not valid JSON") from error

    def refuse(self, expected: str) -> NoReturn:
        raise FormatError(f"{printable(self._path)} is {quoted(self.value, 60)}, not {expected}")

    def mapping(self) -> dict[str, Any]:
        return self.value if isinstance(self.value, dict) else self.refuse("an object")

    def __contains__(self, key: str) -> bool:
        return key in self.mapping()

    def __getitem__(self, key: str) -> "Field":
        if key not in self:
            raise FormatError(f"{printable(self._path)} lacks {quoted(key, 60)}")
        return Field(self.value[key], f"{self._path}.{key}")

    def get(self, key: str, default: Any) -> "Field":
        return self[key] if key in self else Field(default)

    def items(self, fewest: int, most: int) -> list["Field"]:
        if not isinstance(self.value, list) or not fewest <= len(self.value) <= most:
            self.refuse(f"a list of {fewest} to {most} items")
        return [Field(item, f"{self._path}[{n}]") for n, item in enumerate(self.value)]

    def whole(self, low: int, high: int = 2**31 - 1) -> int:
        if type(self.value) is not int or not low <= self.value <= high:
            self.refuse(f"a whole number from {low} to {high}")
        return self.value

    def number(self, low: float = -LARGEST, high: float = LARGEST) -> float:
        if type(self.value) not in (int, float) or not low <= self.value <= high:
            self.refuse(f"a number from {low:g} to {high:g}")
        return float(self.value)

    def ratio(self, low: float, high: float) -> Fraction:
        value = Fraction(*(item.whole(1) for item in self.items(2, 2)))
        return value if low <= float(value) <= high else self.refuse(f"from {low:g} to {high:g}")

    def text(self) -> str:
        return self.value if isinstance(self.value, str) else self.refuse("text")

    def known(self, what: str, names: Collection[str]) -> str:
        """Return the text if this reader knows it; a newer writer may have added others."""
        if self.text() not in names:
            raise FormatError(
                f"it needs the {what} {quoted(self.value, 60)}, which this version of dytex "
                "does not know. Upgrade dytex"
            )
        return self.text()

    def among(self, values: Collection[int]) -> int:
        if type(self.value) is not int or self.value not in values:
            self.refuse(f"one of {', '.join(map(str, values))}")
        return self.value
