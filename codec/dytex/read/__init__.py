"""The input layer: any ordinary clip to frames of one size at one rate."""
