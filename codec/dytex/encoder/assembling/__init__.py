"""From an appearance to a file that meets a PSNR or a size."""
