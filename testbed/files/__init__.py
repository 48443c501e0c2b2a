"""The one reader of captured samples: SigMF, raw, arrays, tables and instruments' files."""

from testbed.files.opening import open_capture
from testbed.files.sample_file import SampleFile, Segment

__all__ = ["SampleFile", "Segment", "open_capture"]
