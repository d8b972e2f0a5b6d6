"""The linear system, driven by noise. Every frame is new."""

from dataclasses import replace

from dytex.decoder.model.model import Model
from dytex.encoder.choosing.candidate import Hopeless, MotionKind


class Noise(MotionKind):
    name, noise = "noise", 1.0

    def objection(self) -> str | None:
        if self.findings.drifts:
            return "the clip drifts, and noise would show all its moments at once"
        return None

    def added_to(self, model: Model, room: float) -> Model:
        """Its jumps are for those who play it in the mode `guided`."""
        if not model.stationary and model.spectral_radius() >= 1:
            raise Hopeless("the system is unstable")
        return replace(model, mode="noise", guide=self.findings.guide)
