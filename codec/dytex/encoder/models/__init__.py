"""Encoding with a model, a rank or a PSNR that was asked for."""
