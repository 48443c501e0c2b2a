"""Our own waveforms, one file each. They are found as anyone's are, through entry points."""
