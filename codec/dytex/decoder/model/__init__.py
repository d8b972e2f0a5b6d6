"""The value that fitters return, the container stores and the decoder plays."""
