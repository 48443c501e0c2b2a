"""The settings panel, built from what the bench file's keys declare."""
