"""From coefficients to whole numbers: steps, dead zones and colour spaces."""
