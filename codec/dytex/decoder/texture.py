"""An open dytex file."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from types import TracebackType
from typing import Any, Self, cast

import numpy as np

from dytex.common.checks import choice, whole
from dytex.common.errors import UsageError
from dytex.common.files import check_output, replacing
from dytex.common.hints import Array, FilePath
from dytex.common.limits import Limits
from dytex.decoder.buffers import Frames
from dytex.decoder.container.header import describe
from dytex.decoder.container.reader import Loaded
from dytex.decoder.facts import facts_of
from dytex.decoder.interchange import tucker_tensor
from dytex.decoder.model.control import read_control
from dytex.decoder.model.dynamics import Linear
from dytex.decoder.model.model import Model
from dytex.decoder.motion.motion import Motion
from dytex.decoder.motion.playhead import MAX_FRAME, Playhead
from dytex.decoder.motion.table import MODES
from dytex.decoder.numerics.arrays import dense
from dytex.decoder.render.backends import array_module, works
from dytex.decoder.render.choosing import Chooser
from dytex.decoder.stream import Stream

_PIXELS = {"rgb": (3,), "rgba": (4,), "rgba-premultiplied": (4,), "gray": ()}
_MOST_AHEAD = 1024


class Texture:
    """A dynamic texture in memory, made by `dytex.open`. Threads may share one, and it pickles.

    Attributes:
        width, height: The size of a frame in pixels.
        fps: Frames a second. `rate` is the same as an exact fraction.
        pixel_aspect: The width of a pixel over its height, as a fraction.
        has_alpha: Whether it has transparency, which `frames` gives with `pixels="rgba"`.
        recorded_frames: The length of the clip that `replay` recreates.
        model: The name of the model that was fitted.
        default_mode: The mode that `auto` stands for.
        file_size: The size of the file in bytes.
    """

    def __init__(
        self,
        loaded: Loaded,
        backend: str,
        threads: int,
        is_auto: bool = False,
        limits: Limits | None = None,
    ) -> None:
        model = loaded.model
        self.width, self.height = model.width, model.height
        self.rate: Fraction = model.rate
        self.fps = float(model.rate)
        self.pixel_aspect: Fraction = model.aspect
        self.has_alpha = model.alpha is not None
        self.recorded_frames = model.length
        self.model, self.default_mode = model.name, model.mode
        self.file_size = loaded.size
        self._backend, self._is_auto = backend, is_auto
        self._threads, self._limits = threads, limits or Limits()
        self._loaded: Loaded | None = loaded
        self._chooser: Chooser | None = Chooser(model, backend, is_auto, threads)

    @property
    def backend(self) -> str:
        """The back end in use; never `auto`, which may change it to `cupy` and back."""
        return self._chooser.backend if self._chooser else self._backend

    def frames(
        self,
        mode: str = "auto",
        seed: int = 0,
        count: int | None = None,
        *,
        start: int = 0,
        speed: float = 1.0,
        intensity: float = 1.0,
        fps: float | None = None,
        loop: bool = False,
        pixels: str | None = None,
        out: Array | None = None,
        control: Array | FilePath | None = None,
        resume: Mapping[str, Any] | None = None,
        device: bool = False,
        ahead: int = 0,
    ) -> Stream:
        """Return an iterator over uint8 frames, (height, width, 3) RGB unless asked otherwise.

        Args:
            mode: `replay` yields the recorded clip and ends. `noise`, `guided` and `free` are
                endless without `count`. `auto` is the one that the encoder chose.
            seed: The same seed gives the same frames.
            count: Stop after this many frames.
            start: The number of the first frame. The earlier ones are not rendered.
            speed: The pace of the motion; 0.25 is smooth slow motion.
            intensity: The size of the motion; 0 is the still mean.
            fps: The rate at which the frames will be shown, if it is not the file's.
            loop: Make the last of the `count` frames lead into the first.
            pixels: `rgb`, or `gray` of shape (height, width), which are over black; `rgba` with
                straight alpha; or `rgba-premultiplied`.
            out: A buffer to refill and yield every time. Without it, frames are the caller's.
            control: For a `dmdc` model, the input: one row a step, repeated as needed;
                or `stored` for the inputs that it was fitted with.
            resume: What `Stream.save` returned. It replaces the arguments up to `fps`, but count,
                and brings its own `control`.
            device: Yield CuPy arrays that stay on the GPU. It needs the back end `auto` or `cupy`.
            ahead: Keep at least this many frames rendered, by a thread of the stream's own, so
                that `next` does not wait. The frames are the same. 32 suits a game.
        """
        model = self._open().model
        mode = model.mode if choice("mode", mode, ("auto", *MODES)) == "auto" else mode
        head = Playhead(mode, seed, speed, intensity, self.fps if fps is None else fps)
        if resume is None:
            head = head.sought(0, start := whole("start", start, 0, MAX_FRAME), self.fps)
        else:
            start, head = self._resumed(resume)
        if control is not None and not MODES[head.mode].driven and _has_input(model):
            raise UsageError(f"control drives the modes noise and free, not {head.mode}.")
        if control is None and resume is not None:
            control = resume.get("control")
        if whole("ahead", ahead, 0, _MOST_AHEAD) and device:
            raise UsageError("ahead is for frames in host memory, so not for device=True.")
        if device and not (self._is_auto or self.backend == "cupy"):
            raise UsageError(f"device=True needs the back end auto or cupy, not {self.backend}.")
        place = self._open_chooser().start_device() if device else None
        xp = array_module("cupy") if device else np
        shape = self._frame_shape(pixels, out, xp)
        if place is not None and out is not None and cast(Any, out.device).id != place.id:
            raise UsageError(f"out must be on GPU {place.id}, which this texture began on.")
        signal = None if control is None else _control(model, control)
        motion = Motion(model, signal, may_compile=self._is_compiled)
        with _resuming():
            motion.restore_walks(resume.get("walks", {}) if resume else {}, head)
        return Stream(
            chooser=self._open_chooser,
            motion=motion,
            head=head,
            frames=Frames(shape, place),
            position=whole("start", start, 0, MAX_FRAME),
            count=None if count is None else whole("count", count, 0),
            loop=loop,
            out=out,
            ahead=int(ahead),
            straight=pixels != "rgba-premultiplied",
            identity=self._open().checksum,
        )

    def _resumed(self, saved: Mapping[str, Any]) -> tuple[int, Playhead]:
        with _resuming():
            same = saved["file"] == self._open().checksum
            position, head = saved["position"], Playhead.restore(saved["playhead"])
        if not same:
            raise UsageError("resume was saved from a stream of another file.")
        return position, head

    def _frame_shape(self, pixels: str | None, out: Array | None, xp: Any) -> tuple[int, ...]:
        names = _PIXELS if pixels is None else [choice("pixels", pixels, _PIXELS)]
        shapes = [(self.height, self.width, *_PIXELS[name]) for name in names]
        if out is None:
            return shapes[0]
        if not isinstance(out, xp.ndarray) or out.dtype != np.uint8 or out.shape not in shapes:
            allowed = " or ".join(map(str, dict.fromkeys(shapes)))
            raise UsageError(f"out must be a uint8 array of shape {allowed}.")
        if xp is np and not out.flags.writeable:
            raise UsageError("out is read-only.")
        return tuple(out.shape)

    def info(self) -> dict[str, Any]:
        """Return what `dytex info --json` prints."""
        return facts_of(self._open())

    def arrays(self) -> dict[str, Array]:
        """Return float32 copies of the fitted arrays, under the names they have in the file.

        `transition` (H) and `noise_gain` (G) are always among them. A sparse core is expanded,
        and may then take four times the memory of the raw clip.
        """
        model = self._open().model
        arrays = {name: np.array(dense(array)) for name, array in describe(model)[1].items()}
        transition, gain = (matrix.astype(np.float32) for matrix in model.system())
        return arrays | {"transition": transition, "noise_gain": gain}

    def tucker(self) -> Any:
        """Return a `hosvd` model, without its mean, as a TensorLy `TuckerTensor`.

        The axes are height, width, time and, unless there is one channel, colour.
        """
        return tucker_tensor(self._open().model)

    def replace(
        self, *, transition: Any = None, noise_gain: Any = None, mean: Any = None
    ) -> "Texture":
        """Return a new texture with any of these changed. It plays in the mode `noise`.

        A `DytexWarning` tells what no longer applies, and if H is unstable.

        Args:
            transition: H, of shape (states, states). `arrays` has the present one.
            noise_gain: G, of shape (states, columns).
            mean: The picture at intensity 0, in grey levels: (height, width) or (height, width, 3),
                or premultiplied RGBA if it has alpha. Or coefficients, as `arrays` gives them.

        Raises:
            UsageError: An array has a wrong shape, or a value that is not finite.
        """
        from dytex.decoder.editing.replacing import replaced
        from dytex.decoder.editing.storing import reopened

        if transition is None and noise_gain is None and mean is None:
            return self._like(self._open())
        model, remarks = replaced(self._open().model, transition, noise_gain, mean)
        return self._like(reopened(model, remarks, self._limits, self._is_compiled))

    def reduce(self, order: int) -> "Texture":
        """Return a new texture with `order` states and a dense H. It plays in the mode `noise`.

        The states are the principal components of the recording. H and G keep their covariance,
        and that from one frame to the next.
        """
        from dytex.decoder.editing.reducing import reduced
        from dytex.decoder.editing.storing import reopened

        model, remarks = reduced(self._open().model, order, self._limits)
        return self._like(reopened(model, remarks, self._limits, self._is_compiled))

    def save(self, path: FilePath, force: bool = False) -> None:
        """Write the texture to a file. One that exists is replaced only with `force`."""
        from dytex.decoder.editing.storing import bytes_of

        check_output(path, force)
        data = bytes_of(self._open().model)
        with replacing(check_output(path, force)) as partial:
            partial.write_bytes(data)

    def _like(self, loaded: Loaded) -> "Texture":
        return Texture(loaded, self._backend, self._threads, self._is_auto, self._limits)

    @property
    def _is_compiled(self) -> bool:
        return self.backend != "numpy" and works("numba")

    def close(self) -> None:
        """Let go of the model. The file itself is closed as soon as it has been read."""
        self._backend, self._loaded, self._chooser = self.backend, None, None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<dytex.Texture {self.model!r} {self.width}×{self.height}, {self.fps:.4g} frames/s>"

    def _repr_html_(self) -> str:
        """Show a short loop in Jupyter."""
        from dytex.decoder import notebook

        fps = min(self.fps, notebook.FASTEST)
        mode = "guided" if MODES[self.default_mode].ends else "auto"
        frames = self.frames(
            mode,
            count=max(2, round(notebook.SECONDS * fps)),
            fps=fps,
            loop=True,
            pixels="rgba" if self.has_alpha else "rgb",
        )
        shown = self.width * float(self.pixel_aspect), self.height
        return notebook.animation(frames, shown, fps, repr(self))

    def _open(self) -> Loaded:
        if self._loaded is None:
            raise UsageError("The texture is closed.")
        return self._loaded

    def _open_chooser(self) -> Chooser:
        self._open()
        assert self._chooser is not None
        return self._chooser


def model_of(texture: Texture) -> Model:
    return texture._open().model


@contextmanager
def _resuming() -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, ValueError, IndexError, OverflowError) as error:
        raise UsageError("resume is not a position that Stream.save returned.") from error


def _has_input(model: Model) -> bool:
    return isinstance(model.dynamics, Linear) and model.dynamics.input_gain is not None


def _control(model: Model, control: Array | FilePath) -> Array:
    dynamics = model.dynamics
    if not isinstance(dynamics, Linear) or dynamics.input_gain is None:
        raise UsageError("control needs a model with an input. Encode with --model dmdc.")
    if isinstance(control, str) and control == "stored" and not os.path.lexists(control):
        if dynamics.inputs is None:
            raise UsageError("This file has no stored inputs. Give control a signal of your own.")
        return dense(dynamics.inputs).astype(np.float64)
    return read_control(control, columns=dynamics.input_gain.shape[1])
