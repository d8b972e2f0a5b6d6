"""What noise needs to pass for a texture: tone curves and fine detail."""
