"""`dytex web`: a page with a texture as its background. `dytex.js` is built from player/web."""
