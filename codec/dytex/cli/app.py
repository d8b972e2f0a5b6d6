"""The `dytex` command. Every way it can end is at most one message and an exit status."""

import gc
import glob
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from types import FrameType
from typing import Annotated, Any

import typer

from dytex.cli import checking, decoding, demo, encoding, publishing, studying
from dytex.cli.console import tell
from dytex.common.compiling import COMPILER
from dytex.common.errors import DytexError, DytexWarning, UsageError, reason
from dytex.common.exhaustion import is_out_of_memory, process_limits, ran_out
from dytex.common.files import drop_standard_output, is_closed_pipe
from dytex.common.internals import is_numbas, refusal
from dytex.version import __version__
from dytex_player.command import play

#: Under a limit of fewer bytes, BLAS or the loader may end the process with a word of their own.
_TIGHT = 10**9
_HABITS = {
    "-i": "give the input by itself",
    "-ss": "use --start",
    "-t": "use --duration, or --seconds when decoding",
    "-r": "use --fps",
    "-s": "use --resize",
    "-y": "use --force",
}
_SETTINGS = {"help_option_names": ["-h", "--help"]}
app = typer.Typer(add_completion=False, context_settings=_SETTINGS)
for _command in (
    encoding.encode,
    decoding.decode,
    play,
    publishing.web,
    publishing.preview,
    checking.info,
    checking.verify,
    checking.reseal,
    studying.evaluate,
    studying.denoise,
    studying.compare,
    demo.demo,
):
    app.command()(_command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"dytex {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Turn a short clip of fire, water, smoke or foliage into a small file that plays for ever."""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell("warning", message)


def _hide_types(command: Any) -> None:
    """Keep Python's types out of the help, where they would look like values to give."""
    for parameter in command.get_params(command.context_class(command, **_SETTINGS)):
        if getattr(parameter, "is_flag", True):  # or an argument
            parameter.display_type_rich = lambda ctx: None
    for each in getattr(command, "commands", {}).values():
        _hide_types(each)


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return 0, 1 for bad data, 2 for bad usage or 130 if interrupted."""
    command = typer.main.get_command(app)
    _hide_types(command)
    try:
        with warnings.catch_warnings(action="always", category=DytexWarning):
            warnings.filterwarnings("ignore", module=r"PIL\.|cupy")  # ours say what matters
            warnings.showwarning = _show_warning
            status = command.main(list(arguments) or ["--help"], "dytex", standalone_mode=False)
        sys.stdout.flush()
        return int(status or 0)
    except DytexError as error:
        tell("error", error)
        return 2 if isinstance(error, UsageError) else 1
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except (OSError, MemoryError) as error:
        if isinstance(error, OSError) and is_closed_pipe(error):
            drop_standard_output()
            return 0
        tell("error", ran_out() if is_out_of_memory(error) else reason(error))
        return 1
    except Exception as error:
        if hasattr(error, "format_message"):  # the parser's, whose class Typer does not export
            asked = arguments[0] + " " if arguments and arguments[0] in command.commands else ""  # type: ignore[attr-defined]
            habits = [f"For FFmpeg's {a}, {_HABITS[a]}. " for a in arguments if a in _HABITS]
            said = f"{error.format_message()} {''.join(habits[:1])}"
            tell("error", f"{said}See dytex {asked}--help.")
            return 2
        if os.environ.get("DYTEX_DEBUG"):
            raise
        if is_numbas(error) or is_out_of_memory(error):
            tell("error", refusal("This command", error))
            return 1
        tell(
            "error",
            f"dytex failed unexpectedly ({type(error).__name__}: {reason(error)}). This is a bug; "
            "set DYTEX_DEBUG=1 for the traceback.",
        )
        return 1


def _terminated(number: int, frame: FrameType | None) -> None:
    sys.exit(128 + number)  # unwinds, so that partial outputs are removed


def _announce_compiling() -> None:
    COMPILER.announce = None
    gc.set_threshold(100_000)  # The usual one takes a tenth of the compiler's time.
    tell(
        "note", "Compiling kernels, which takes about half a minute. They are kept for later runs."
    )


def _replace_closed_streams() -> None:
    """Let what is printed to a closed stream go nowhere, and no file take its descriptor."""
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:
            nowhere = os.open(os.devnull, os.O_RDWR)
            if name != "stdin":
                setattr(sys, name, os.fdopen(nowhere, "w"))


def expand_wildcards(arguments: Sequence[str]) -> list[str]:
    """Do for the commands that take many files what Windows' shells leave undone."""
    if "--batch" not in arguments and list(arguments[:1]) not in (["play"], ["compare"]):
        return list(arguments)
    expanded = []
    for word in arguments:
        pattern = set(word) & set("*?") and not word.startswith("-")
        expanded += (pattern and sorted(glob.glob(word.replace("[", "[[]")))) or [word]  # noqa: PTH207
    return expanded


def main(prefix: Sequence[str] = ()) -> None:
    """The entry point of `dytex`."""
    signal.signal(signal.SIGTERM, _terminated)
    _replace_closed_streams()
    COMPILER.announce = _announce_compiling
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if any(limit < _TIGHT for _, limit in process_limits()):
        tell("note", "ulimit leaves little memory. If a library gives up or aborts, that is why.")
    arguments = [*prefix, *sys.argv[1:]]
    sys.exit(run(expand_wildcards(arguments) if os.name == "nt" else arguments))


def play_main() -> None:
    """The entry point of `dytex-play`."""
    main(["play"])
