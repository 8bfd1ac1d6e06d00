"""Know a file by its content, and name the formats that are not read."""

import io
import re
import zipfile
from contextlib import suppress
from pathlib import Path

from caliberflow.core.io.encoding import marked_encoding, read_bytes
from caliberflow.errors import InputError

SAVE = "open it and save it as .xlsx or CSV"
AS_TEXT = "export it as text"
RECORDINGS = (".abf", ".axgd", ".axgx", ".ibw", ".pxp", ".smr", ".tdms", ".wcp", ".edr", ".nwb")
EXPORT = "export it as SBML, or list its rates in a table"
READ = {
    rb"\x93NUMPY": "NumPy",
    rb"MATLAB 5\.0 MAT": "MATLAB",
    rb"(?i)\s*%%MatrixMarket": "Matrix Market",
    rb"(?s)\s*<.*<(\w+:)?sbml\b|\s*<sbml\b": "SBML",
}
NOT_READ = {
    rb"\xd0\xcf\x11\xe0": ("an old .xls workbook, or one with a password", SAVE),
    rb"MATLAB 7\.3": ("a MATLAB 7.3 file", "save it with save -v7"),
    rb"\x89HDF": ("an HDF5 file", "save the matrix as .npy or CSV"),
    rb"\x80[\x02-\x05]": ("a Python pickle, which could run code", "save it with numpy.save"),
    rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ": ("a compressed file or R data", "unpack it, or write CSV"),
    rb"ABF[ 2]\0|ABF [\0-\xff]{3}\?": ("an Axon recording (.abf)", AS_TEXT),
    rb"DAT[12A]\0\0\0\0": ("a HEKA recording", AS_TEXT),
    rb"axgx\0|AxGr\0": ("an AxoGraph recording", AS_TEXT),
    rb"TDSm[\0-\xff]\0\0\0": ("a LabVIEW recording (.tdms)", AS_TEXT),
    rb"%PDF-": ("a PDF document", "copy its table into a spreadsheet"),
    rb"PAR1[\0-\x1f]": ("a Parquet file", "save it as CSV"),
    rb"(?s)\s*<.*cellml\.org": ("a CellML model", EXPORT),
    rb"(?s)\s*<.*<COPASI": ("a COPASI model", EXPORT),
    rb"(?is)\s*<(.*<)?(html|table|Workbook|office:document)\b": ("a table in HTML or XML", SAVE),
    rb"\s*<(\?xml|!--|\w+ xmlns)": ("XML other than SBML", EXPORT),
    rb"(?ms).*^\[\[model\]\]": ("a Myokit model", EXPORT),
    rb"(?ms).*^[ \t]*NEURON\s*\{": ("a NEURON mechanism", EXPORT),
    rb"(?ms).*^begin (model|parameters)": ("a BioNetGen model", EXPORT),
    rb"(?ms).*^[ \t]*model \*?\w+\(.*->": ("an Antimony model", EXPORT),
    rb"(?ms).*^[ \t]*(ctmc|dtmc|mdp)\b.*^\s*module ": (
        "a PRISM model",
        "export it with -exporttrans",
    ),
}
MODEL_FILE = re.compile(rb'(?m)^"?transitions"?\s*:\s*($|[\[#])|\A\s*\{\s*"\w+"\s*:')


def format_of(path: str | Path, data: bytes) -> str:
    """Return one of `READ`'s names, or workbook, NumPy archive, model file or text."""
    if data.startswith(b"PK\3\4"):
        return format_of_zip(path, data)
    head = data[: 2**17]
    if not re.match(rb"\x93NUMPY|MATLAB|\xd0\xcf|\x89|\x80|\x1f|BZh|\xfd7z|%PDF|PAR1|ABF", head):
        if re.match(rb"[\0-\x34]\0\0\0", head) and Path(path).suffix.lower() == ".mat":
            return "MATLAB"  # version 4 has no mark of its own
        head = head.decode(marked_encoding(head) or "utf-8", "ignore").lstrip("\ufeff").encode()
    for pattern, name in READ.items():
        if re.match(pattern, head):
            return name
    if MODEL_FILE.search(head):
        return "model file"
    for pattern, (name, advice) in NOT_READ.items():
        if re.match(pattern, head):
            raise InputError(f"{path}: this is {name}; caliberflow does not read that, so {advice}")
    if (suffix := Path(path).suffix.lower()) in RECORDINGS and b"\0" in data[:4096]:
        raise InputError(f"{path}: this is an amplifier's binary {suffix} file, so {AS_TEXT}")
    return "model file" if Path(path).suffix.lower() in (".yaml", ".yml", ".json") else "text"


def format_of_zip(path: str | Path, data: bytes) -> str:
    """Tell a NumPy archive from a workbook, and refuse any other zip file."""
    names = []
    with suppress(zipfile.BadZipFile, ValueError, NotImplementedError):
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    if any(name.endswith(".npy") for name in names) or Path(path).suffix.lower() == ".npz":
        return "NumPy archive"
    if "content.xml" in names:
        raise InputError(f"{path}: this is an OpenDocument file (.ods); {SAVE}")
    if names and not any(name.startswith("xl/") for name in names):
        raise InputError(f"{path}: this is a zip file and no workbook; unpack the network from it")
    return "workbook"


def is_model_file(path: str | Path) -> bool:
    return format_of(path, read_bytes(path)) == "model file"
