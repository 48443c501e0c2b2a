"""Text tables of I and Q, as instruments, spreadsheets, MATLAB and NumPy write them."""

import re
import unicodedata

from testbed.files.columns import read_columns
from testbed.files.foreign_formats import refuse_foreign_text
from testbed.files.instrument_tables import read_instrument_table
from testbed.files.iq_columns import check_finite, i_and_q
from testbed.files.limits import MAX_TABLE_BYTES
from testbed.files.request import Request
from testbed.files.sample_file import Contents
from testbed.files.store import Store
from testbed_base.textfile import read_text, unicode_encoding


def is_text(head: bytes) -> bool:
    """Whether a file begins with lines of printable text that holds numbers."""
    text = head.decode(unicode_encoding(head) or "latin-1", errors="replace")
    if re.search("[\0-\x08\x0e-\x19]", text) or not re.search("[\r\n]", text):
        return False
    return len(re.findall("[0-9]", text)) > len(text) / 5


def read_table(request: Request) -> Contents:
    text = unicodedata.normalize("NFKC", read_text(request.path, MAX_TABLE_BYTES))
    refuse_foreign_text(text, request)
    lines = [pair for pair in enumerate(text.split("\n"), 1) if pair[1].strip(' \t,;|"')]
    if contents := read_instrument_table(lines, request):
        return contents
    values = i_and_q(read_columns(lines, request), request)
    return Contents(Store.of_array(check_finite(values, request)), is_type_certain=True)
