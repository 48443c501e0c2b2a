"""Formats that are not read. They are named, lest they be misread as raw samples or a table."""

import re

from testbed.files.iq_tar import needs_parameter_file
from testbed.files.request import Request

_CONVERT = "which is not read; convert it to SigMF, WAV or a MATLAB file"
_OCTAVE = "is in Octave's own format, not MATLAB's; save it again with `save -v7`"
_BY_MARK = {
    rb"BLUE(EEEI|IEEE)": f"is a MIDAS BLUE file, {_CONVERT}",
    rb"<DataFile |RSASIQHT": f"is a Tektronix TIQ or SIQ file, {_CONVERT}",
    rb"TDS[mh].{4}[hi]\x12\0\0": f"is an NI TDMS file, {_CONVERT}",
    rb"AG(01|03|10).{4}[\x01-\x10]\0\0\0": f"is a Keysight oscilloscope's file, {_CONVERT}",
    rb"fLaC[\0\x80]\0\0|OggS\0\x02|FORM.{4}AIF|RIFX.{4}WAVE|riff\.\x91\xcf\x11|caff\0\x01": (
        "is a sound file of a kind that is not read; save it as WAV"
    ),
    rb"Octave-1-[LB]": _OCTAVE,
    rb"(?=.{0,249}rx_rate)(?=.{0,252}strt)": (
        "has GNU Radio's inline headers; record with a File Sink, or a detached header"
    ),
}
_BY_ENDING = {
    (".sigmf-collection",): "is a collection; name one of its recordings",
    (".xlsx", ".xls", ".ods"): "is a spreadsheet; save it as CSV",
    (".sdf",): "is a Keysight SDF recording, which is not read; save it as .mat or CSV",
    (".iqx", ".aid"): "is an R&S stream, which is not read; export it as .iq.tar",
}


def refuse_foreign(head: bytes, request: Request) -> None:
    name = request.path.name.lower()
    problems = [problem for mark, problem in _BY_MARK.items() if re.match(mark, head, re.DOTALL)]
    problems += [problem for endings, problem in _BY_ENDING.items() if name.endswith(endings)]
    is_octave = head.startswith(b"\x1f\x8b") or _octave_variables(head.decode("latin-1"))
    if name.endswith(".mat") and is_octave:
        problems.append(_OCTAVE)
    if needs_parameter_file(name):
        problems.append("is the data of an unpacked iq-tar; name the .xml file beside it")
    if name.endswith(".iqw") and not request.datatype:
        problems.append(
            "is an R&S .iqw, which does not say whether I and Q alternate or come in blocks; "
            "export it as .iq.tar"
        )
    if problems:
        raise request.error(problems[0])


def refuse_foreign_text(text: str, request: Request) -> None:
    """Octave's text of one variable, with a sample a row, is a table like any other."""
    head = text[: 2**15]
    if _octave_variables(head) and (
        _octave_variables(text) > 1 or not re.search(r"^# columns: *[123]$", head, re.MULTILINE)
    ):
        raise request.error(_OCTAVE)
    if re.search(r"^[ \t]*# *[kmg]?hz\s+[syz]\s+(ma|db|ri)\b", head, re.MULTILINE | re.IGNORECASE):
        raise request.error("is a Touchstone file, not samples; `fmofdm calibrate loss` reads it")
    unit = r"^\W{0,4}(x[ _-]?(axis )?units?\W+[kmg]?hz|y[ _-]?(axis )?units?\W+db)"
    if re.search(unit, head, re.MULTILINE | re.IGNORECASE):
        raise request.error("is an analyser's trace of levels or frequencies; export I and Q")


def _octave_variables(text: str) -> int:
    return len(re.findall(r"^[#%] name: .*\n[#%] type: ", text, re.MULTILINE))
