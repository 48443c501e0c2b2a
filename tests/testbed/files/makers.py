"""Instruments' and SDR programs' files, built from their makers' descriptions."""

import struct
import zlib

import numpy as np
from scipy.io import savemat

RATE_HZ, CARRIER_HZ = 30.72e6, 2.45e9


def pairs(samples):
    return np.stack([samples.real, samples.imag], axis=-1).astype(float)


def old_tar(members):
    """As an FSW writes it: the first edition of the format, with no mark and no owner."""
    content = b""
    for name, data in members.items():
        fields = b"0000644\0" + b"0000000\0" * 2 + b"%011o\0" % len(data) + b"0" * 11 + b"\0"
        header = (name.encode().ljust(100, b"\0") + fields + b" " * 8).ljust(512, b"\0")
        content += header[:148] + b"%06o\0 " % sum(header) + header[156:]
        content += data + bytes(-len(data) % 512)
    return content + bytes(1024)


def iq_tar_members(values, form="complex", scaling=1):
    """`values` has the shape (samples, channels, components)."""
    name = f"File.{form}.{values.shape[1]}ch.{values.dtype.name}"
    xml = f"""<?xml version="1.0" encoding="UTF-8"?>
<?xml-stylesheet type="text/xsl" href="open_IqTar_xml_file_in_web_browser.xslt"?>
<RS_IQ_TAR_FileFormat fileFormatVersion="1">
  <Name>FSW-26</Name><Comment>25 °C</Comment><DateTime>2024-01-24T14:02:49</DateTime>
  <Samples>{len(values)}</Samples>
  <Clock unit="Hz">3.072e+007</Clock>
  <Format>{form}</Format>
  <DataType>{values.dtype.name}</DataType>
  <ScalingFactor unit="V">{scaling}</ScalingFactor>
  <NumberOfChannels>{values.shape[1]}</NumberOfChannels>
  <DataFilename>{name}</DataFilename>
  <UserData><RohdeSchwarz><SpectrumAnalyzer>
    <CenterFrequency unit="Hz">2450000000</CenterFrequency>
  </SpectrumAnalyzer></RohdeSchwarz></UserData>
</RS_IQ_TAR_FileFormat>"""
    style = {"open_IqTar_xml_file_in_web_browser.xslt": b"<xsl/>"}
    return {"File.xml": xml.encode(), name: values.tobytes(), **style}


def iq_tar(samples):
    return old_tar(iq_tar_members(pairs(samples).astype("<f4")[:, None]))


def wv(samples, tags="", kind="SMU-WV"):
    """With binary tags before the samples, which hold what looks like other tags."""
    data = np.rint(pairs(samples) * 32767).astype("<i2").tobytes()
    checksum = 0xA50F74FF
    for (word,) in struct.iter_unpack("<I", data):
        checksum ^= word
    decoy = "}{CLOCK:1}{WAVEFORM-5:#"
    return (
        f"{{TYPE: {kind}, {checksum}}}{{DATE: 2024-01-24;14:02:49}}{{CLOCK: 30.72e6}}"
        f"{{SAMPLES: {len(samples)}}}{tags}{{MARKER LIST 1: {'0:1;' * 300}9:0}}"
        f"{{CONTROL LIST WIDTH4-{len(decoy) + 1}: #{decoy}}}{{EMPTYTAG-4:#   }}"
        f"{{WAVEFORM-{len(data) + 1}: #"
    ).encode() + (data + b"}")


def sdriq(samples, bits=16):
    header = struct.pack("<IQQII", int(RATE_HZ), int(CARRIER_HZ), 1_700_000_000_000, bits, 0)
    data = np.rint(pairs(samples) * 2 ** (bits - 1)).astype("<i2" if bits == 16 else "<i4")
    return header + struct.pack("<I", zlib.crc32(header)) + data.tobytes()


def chunk(name, body, n_bytes=None):
    size = struct.pack("<I", len(body) if n_bytes is None else n_bytes)
    return name + size + body + bytes(len(body) % 2)


AUXI = chunk(b"auxi", bytes(32) + struct.pack("<I", int(CARRIER_HZ)) + bytes(128))


def wav(samples, bits=16, tag=1, *, before=AUXI, after=b"", extensible=False, rf64=False):
    values = pairs(samples)
    if tag == 3:
        data = values.astype(f"<f{bits // 8}").tobytes()
    else:
        counts = np.rint(values * 2 ** (bits - 1)).astype("<i8").ravel() + 128 * (bits == 8)
        data = counts.view("u1").reshape(-1, 8)[:, : bits // 8].tobytes()
    rate, stride = int(RATE_HZ), len(data) // len(samples)
    sizes = (stride * 8 // bits, rate, rate * stride, stride, bits)
    fmt = struct.pack("<2H2I2H", 0xFFFE if extensible else tag, *sizes)
    if extensible:
        fmt += struct.pack("<2HIH", 22, bits, 3, tag) + bytes.fromhex(
            "000000001000800000aa00389b71"
        )
    body = chunk(b"fmt ", fmt) + before + chunk(b"data", data, 2**32 - 1 if rf64 else None) + after
    if not rf64:
        return chunk(b"RIFF", b"WAVE" + body)
    ds64 = chunk(b"ds64", struct.pack("<3QI", len(body) + 40, len(data), len(samples), 0))
    return chunk(b"RF64", b"WAVE" + ds64 + body, 2**32 - 1)


def rows(*columns, delimiter=","):
    return [delimiter.join(f"{value:.9g}" for value in row) for row in zip(*columns, strict=True)]


def vsa_text(*channels, delimiter=",", **keys):
    header = {"AppVersion": "27.0", "InputZoom": "TRUE", "InputCenter": "2450000000.0"}
    header |= {"XStart": "0.0", "XDelta": "3.255208e-08", "XDomain": 2, "XUnit": "Sec", **keys}
    lines = [f"{key}{delimiter}{value}" for key, value in header.items()]
    lines.append(f"TimeString{delimiter}Sat Sep 12 10:32:5.267 2016")
    for number, samples in enumerate(channels, 1):
        lines += [f"NextItemArray[4|{len(samples)}|TRUE]", f"Y{number}" if channels[1:] else "Y"]
        lines += rows(samples.real, samples.imag, delimiter=delimiter)
    return "\r\n".join([*lines, ""]).encode()


def save_vsa_mat(path, save=savemat, **variables):
    header = {"InputZoom": np.uint8(1), "InputCenter": CARRIER_HZ, "XDelta": 1 / RATE_HZ}
    save(path, header | {"XDomain": np.int16(2), "InputRange": 1.0} | variables)


def rs_csv(*channels, form="complex", marks=";,"):
    lines = ["saved by Rohde & Schwarz MOSAIK DataImportExport;", "DataImportExport_MandatoryData;"]
    lines += [f"Format;{form}", "DataType;float32", f"NumberOfChannels;{len(channels)}"]
    names, columns = [], []
    for n, x in enumerate(channels, 1):
        lines += [f"Ch{n}_ChannelName;Kanal{n}", f"Ch{n}_Samples;{len(x)}"]
        lines += [f"Ch{n}_Clock[Hz];3.0720000E+007", f"Ch{n}_CenterFrequency[Hz];2.4500000E+009"]
        parts = {"complex": [x.real, x.imag], "polar": [abs(x), np.angle(x)], "real": [x.real]}
        columns += parts[form]
        names += [f"Kanal{n}"] if form == "real" else [f"Kanal{n}_I", f"Kanal{n}_Q"]
    lines += ["DataImportExport_EndHeaderSection;", ";".join(names)]
    for at in range(max(map(len, channels))):
        lines.append(";".join(f"{c[at]:.7E}" if at < len(c) else "" for c in columns))
    return "\r\n".join([*lines, ""]).translate(str.maketrans(";.", marks)).encode("utf-8-sig")


# Each takes samples, and gives a file's bytes.
MAKERS = {
    "x.iq.tar": iq_tar,
    "x.wv": wv,
    "x.sdriq": sdriq,
    "x.wav": wav,
    "x.rf64": lambda samples: wav(samples, 24, extensible=True, rf64=True),
    "vsa.csv": vsa_text,
    "vsa.txt": lambda samples: vsa_text(samples, delimiter="\t"),
    "rs.csv": rs_csv,
    "polar.csv": lambda samples: rs_csv(samples, form="polar"),
}
