"""What every other folder may use: errors, checks, limits, safe files, threads and kernels."""
