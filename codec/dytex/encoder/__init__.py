"""From a source and options to a file: quantising, rate control and batches."""
