"""The embeddable decoder: textures and their streams of frames."""
