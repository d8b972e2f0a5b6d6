"""Check that what a plain `pip install` picks has a wheel on each platform that dytex supports.

python .ci/wheels.py

pip takes the newest version that has a fitting wheel or its source, and compiles the source.
`pip download --only-binary` would hide that, by falling back on an older version. This asks PyPI,
so its answer changes with others' releases. Run it before one of ours.
"""

import json
import re
import sys
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from email import message_from_bytes
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urljoin
from urllib.request import Request, urlopen
from zipfile import ZipFile

from packaging import tags, utils
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.version import Version

PYTHONS = ((3, 11), (3, 12), (3, 13), (3, 14))
#: Numba has no wheel for any later Python there.
LAST_ON_INTEL_MACS = (3, 13)
File = dict[str, Any]


class Platform(NamedTuple):
    name: str
    markers: dict[str, str]
    tags: list[str]


def platforms() -> Iterator[Platform]:
    def markers(platform: str, system: str, machine: str, release: str) -> dict[str, str]:
        names = "sys_platform", "platform_system", "platform_machine", "platform_release"
        return dict(zip(names, (platform, system, machine, release), strict=True))

    for machine in ("x86_64", "aarch64"):
        names = [f"manylinux{glibc}" for glibc in ("2014", *(f"_2_{n}" for n in range(17, 29)))]
        own = markers("linux", "Linux", machine, "6.1.0-18-generic")
        yield Platform(f"Linux {machine}", own, [f"{name}_{machine}" for name in names])
    yield Platform("Windows", markers("win32", "Windows", "AMD64", "10"), ["win_amd64"])
    for version in (13, 14):
        for machine in ("arm64", "x86_64"):
            own = markers("darwin", "Darwin", machine, f"{version + 9}.6.0")
            names = list(tags.mac_platforms((version, 0), machine))
            yield Platform(f"macOS {version} {machine}", own, names)


@cache
def releases(name: str) -> dict[Version, list[File]]:
    """Return the files of each version. A wheel has its `tags`."""
    address, found = f"https://pypi.org/simple/{name}/", defaultdict(list)
    with urlopen(Request(address, headers={"Accept": "application/vnd.pypi.simple.v1+json"})) as r:
        files = [file for file in json.load(r)["files"] if not file.get("yanked")]
    for file in files:
        with suppress(ValueError):
            if file["filename"].endswith(".whl"):
                _, version, _, file["tags"] = utils.parse_wheel_filename(file["filename"])
            else:
                version = utils.parse_sdist_filename(file["filename"])[1]
            found[version].append(file | {"url": urljoin(address, file["url"])})
    return found


@cache
def needs(name: str, version: Version) -> list[Requirement]:
    """Return what a release requires. Not every mirror has that apart from the wheels."""
    address = next(file["url"] for file in releases(name)[version] if "tags" in file)
    with urlopen(address) as response, ZipFile(BytesIO(response.read())) as wheel:
        text = wheel.read(next(n for n in wheel.namelist() if n.endswith(".dist-info/METADATA")))
    return [Requirement(line) for line in message_from_bytes(text).get_all("Requires-Dist", [])]


def picks(platform: Platform, python: tuple[int, int]) -> dict[str, tuple[Version | None, bool]]:
    """Return the version of each package, and whether it has a wheel."""
    short, abi = "{}.{}".format(*python), "cp{}{}".format(*python)
    usable = {
        *tags.cpython_tags(python, [abi], platform.tags),
        *tags.compatible_tags(python, abi, platform.tags),
    }
    markers = platform.markers | {"python_version": short, "python_full_version": f"{short}.9"}
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    waiting = [Requirement(line) for line in project["dependencies"]]
    allowed, found = defaultdict[str, SpecifierSet](SpecifierSet), {}
    for wanted in waiting:
        if wanted.marker and not wanted.marker.evaluate(markers | {"extra": ""}):
            continue
        name = utils.canonicalize_name(wanted.name)
        allowed[name] &= wanted.specifier
        found[name] = None, False
    # A package comes before those that it needs, and so limits their versions.
    for name in (order := sorted(found, key=lambda name: name == "numpy")):
        for version in sorted(allowed[name].filter(releases(name), prereleases=False))[::-1]:
            files = [
                file
                for file in releases(name)[version]
                if f"{short}.9" in SpecifierSet(file.get("requires-python") or "")
            ]
            wheels = [file for file in files if usable & file.get("tags", set())]
            if wheels or any("tags" not in file for file in files):
                found[name] = version, bool(wheels)
                for wanted in needs(name, version) if wheels else ():
                    if not wanted.marker or wanted.marker.evaluate(markers | {"extra": ""}):
                        other = utils.canonicalize_name(wanted.name)
                        allowed[other] &= wanted.specifier
                        order += [other] * (other not in order)
                break
    return found


if __name__ == "__main__":
    lacking = [
        f"{platform.name}, Python {python[0]}.{python[1]}: {name} {version or ''} has no wheel"
        for platform in platforms()
        for python in PYTHONS
        if python <= LAST_ON_INTEL_MACS or not re.match("macOS.*x86", platform.name)
        for name, (version, has_wheel) in picks(platform, python).items()
        if not has_wheel
    ]
    print("\n".join(lacking) or "Every package has a wheel.")
    sys.exit(bool(lacking))
