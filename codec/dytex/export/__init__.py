"""Frames to video files, animations, arrays and folders."""
