"""The one reader of captured samples: SigMF, raw, NumPy, MATLAB and text tables."""

from testbed.files.opening import open_capture
from testbed.files.sample_file import SampleFile, Segment

__all__ = ["SampleFile", "Segment", "open_capture"]
