"""The lab window. It shows results and edits settings: no DSP, no device calls."""
