"""SigMF and iq-tar archives. A plain tar is read in place, any other in memory."""

import bz2
import gzip
import io
import lzma
import os
import posixpath
import tarfile
import zipfile
from collections.abc import Callable, Mapping
from typing import Any, BinaryIO

from testbed.files.iq_tar import read_iq_tar
from testbed.files.limits import MAX_ARCHIVE_MEMBERS, MAX_METADATA_BYTES, check_loadable
from testbed.files.request import Request
from testbed.files.sample_file import Contents
from testbed.files.sigmf import DATA, META, interpret
from testbed.files.store import Dataset
from testbed_base.textfile import check_size, decode_text, excerpt, parse_json
from testbed_base.warning import Code

DECOMPRESSORS: dict[bytes, Callable[[BinaryIO], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    b"BZh91AY&SY": bz2.open,
}


def is_tar(head: bytes) -> bool:
    """The oldest kind, which an FSW writes, has no mark; only its header's checksum shows it."""
    try:
        tarfile.TarInfo.frombuf(head[: tarfile.BLOCKSIZE], "utf-8", "replace")
    except tarfile.HeaderError:
        return head[257:262] == b"ustar"
    return True


def read_compressed_tar(stream: io.BufferedIOBase, request: Request) -> Contents:
    content = io.BytesIO()
    with request.parsing("an archive"), stream:
        try:
            while block := stream.read1(2**20):
                check_loadable(content.tell() + len(block), request.path)
                content.write(block)
        except EOFError:
            request.warn(Code.FILE_CUT_OFF, "the archive is cut off; it is read as far as it goes")
    content.seek(0)
    if not is_tar(content.read(512)):
        raise request.error("is compressed, but not a tar archive; decompress it first")
    return read_tar(content, request)


def read_tar(file: BinaryIO, request: Request) -> Contents:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    members: dict[str, tarfile.TarInfo] = {}
    with request.parsing("an archive"), tarfile.open(fileobj=file, mode="r:") as archive:
        try:
            for count, member in enumerate(archive, 1):
                _check_count(count, request)
                if member.isreg() and not member.issparse() and member.size >= 0:
                    members[member.name] = member
        except tarfile.ReadError:
            pass  # It is cut off. What is missing shows when it is looked for.

    def locate(name: str) -> Dataset:
        member = members[name]
        if member.offset_data + member.size > size:
            request.warn(
                Code.FILE_CUT_OFF, f"{excerpt(name)} is cut off; it is read as far as it goes"
            )
        return Dataset(file, member.offset_data, min(member.size, size - member.offset_data))

    return _read_recording({name: each.size for name, each in members.items()}, locate, request)


def zip_members(file: BinaryIO, request: Request) -> tuple[dict[str, int], Callable[[str], bytes]]:
    """Each member's size, and a function that loads one."""
    with request.parsing("a zip archive"):
        archive = zipfile.ZipFile(file)
    _check_count(len(archive.infolist()), request)
    sizes = {member.filename: member.file_size for member in archive.infolist()}

    def load(name: str) -> bytes:
        check_loadable(sizes[name], request.path)
        with request.parsing("a zip archive"), archive.open(name) as member:
            return member.read(sizes[name])

    return sizes, load


def read_zip(sizes: Mapping[str, int], load: Callable[[str], bytes], request: Request) -> Contents:
    def locate(name: str) -> Dataset:
        content = load(name)
        return Dataset(io.BytesIO(content), 0, len(content))

    return _read_recording(sizes, locate, request)


def _check_count(n_members: int, request: Request) -> None:
    if n_members > MAX_ARCHIVE_MEMBERS:
        raise request.error(
            f"is over the limit of {MAX_ARCHIVE_MEMBERS:,} files in an archive; split it"
        )


def _read_recording(
    sizes: Mapping[str, int], locate: Callable[[str], Dataset], request: Request
) -> Contents:
    # macOS adds a ._ twin of each file, which holds no metadata of ours.
    names = [name for name in sizes if not posixpath.basename(name).startswith("._")]
    if stems := [name.removesuffix(META) for name in names if name.endswith(META)]:
        return _read_sigmf(stems, sizes, locate, request)
    if parameters := [name for name in names if name.lower().endswith(".xml")]:
        xml = request.one_of(parameters, "recordings") if parameters[1:] else parameters[0]
        return _read_iq_tar(xml, names, sizes, locate, request)
    raise request.error(
        f"holds no {META} or .xml file, so it is cut off, or is neither SigMF nor iq-tar; "
        "copy it again, or unpack it"
    )


def _read_iq_tar(
    xml: str,
    names: list[str],
    sizes: Mapping[str, int],
    locate: Callable[[str], Dataset],
    request: Request,
) -> Contents:
    def find(name: str) -> Dataset:
        # A file that was renamed inside the archive is still the only one that can be meant.
        data = [each for each in names if not each.lower().endswith((".xml", ".xslt"))]
        data = [each for each in data if posixpath.basename(each) == name] or data
        if len(data) != 1:
            raise request.error(f"has no data file {excerpt(name, 300)}; copy it again")
        return locate(data[0])

    return read_iq_tar(_text(xml, sizes, locate, request), find, request)


def _read_sigmf(
    stems: list[str], sizes: Mapping[str, int], locate: Callable[[str], Dataset], request: Request
) -> Contents:
    by_name = {posixpath.basename(stem): stem for stem in stems}
    if len(by_name) < len(stems) or request.variable in stems:
        by_name = {stem: stem for stem in stems}
    stem = by_name[request.one_of(by_name, "recordings")]

    def find(name: str | None) -> Dataset:
        member = posixpath.join(posixpath.dirname(stem), name) if name else stem + DATA
        if member not in sizes:
            raise request.error(f"has no plain file {excerpt(member, 300)}; pack it again")
        return locate(member)

    source = f"{request.path}: {excerpt(stem + META, 300)}"
    return interpret(parse_json(_text(stem + META, sizes, locate, request), source), find, request)


def _text(
    name: str, sizes: Mapping[str, int], locate: Callable[[str], Dataset], request: Request
) -> str:
    check_size(sizes[name], MAX_METADATA_BYTES, f"{request.path}: {excerpt(name, 300)}")
    member = locate(name)
    member.file.seek(member.offset_bytes)
    return decode_text(member.file.read(member.n_bytes))
