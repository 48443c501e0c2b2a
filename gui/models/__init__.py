"""What the window draws, worked out without Qt."""
