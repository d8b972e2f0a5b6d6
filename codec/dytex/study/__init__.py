"""Measuring, comparing and denoising."""
