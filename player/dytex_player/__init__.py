"""The standalone player. It uses only the public decoder interface of dytex."""
