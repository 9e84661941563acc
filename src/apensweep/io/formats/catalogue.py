"""The formats that can be read, and advice for those that are known but cannot."""

from pathlib import Path

from apensweep.errors import InputError
from apensweep.io.file_sets import BIS_SIDES
from apensweep.io.formats import biopac, bis, labchart, text_layouts, vscapture
from apensweep.io.formats.arrays import ArraySource
from apensweep.io.formats.edf import EdfSource
from apensweep.io.formats.mne_raw import MneSource
from apensweep.io.formats.source import Head, Source, inner_suffix
from apensweep.io.formats.table import TableSource
from apensweep.io.formats.vital import VitalSource
from apensweep.io.formats.wfdb_record import WfdbSource
from apensweep.io.limits import check_text
from apensweep.io.packed import is_packed
from apensweep.io.settings import InputSettings
from apensweep.notes import Notes

_TEXT = (".csv", ".tsv", ".txt")
_SOURCES: dict[str, type[Source]] = {
    **dict.fromkeys([".edf", ".bdf"], EdfSource),
    **dict.fromkeys([".vhdr", ".set", ".fif"], MneSource),
    ".vital": VitalSource,
    ".hea": WfdbSource,
    ".acq": biopac.AcqSource,
    **dict.fromkeys([".r2a", ".r4a"], bis.RawSource),
    ".spa": bis.SpaSource,
    **dict.fromkeys([".mat", ".npy", ".npz"], ArraySource),
    **dict.fromkeys([*_TEXT, ".xlsx", ".xlsm", ".xls", ".parquet"], TableSource),
}
SUFFIXES = tuple(_SOURCES)

# These are known by their content, and are tried in this order.
_TEXT_EXPORTS = (
    bis.SpaSource,
    text_layouts.AnalyzerSource,
    vscapture.NumericsSource,
    vscapture.ValuesSource,
    vscapture.WaveSource,
    text_layouts.QueenslandSource,
    text_layouts.TrackSource,
    labchart.LabChartTextSource,
    biopac.BiopacTextSource,
    text_layouts.OpenBciSource,
)
_EXPORTS: dict[str, tuple[type[Source], ...]] = {
    **dict.fromkeys(_TEXT, _TEXT_EXPORTS),
    ".mat": (labchart.LabChartMatlabSource, biopac.BiopacMatlabSource),
}

# What a file is, and the way out, by its suffix or by its first bytes.
_AS_EDF = "another EEG system's own format", "Export or convert it to EDF."
_AS_CSV = "another program's own kind of table", "Save it from there as .csv or .xlsx."
_ARCHIVE = "an archive", "Unpack it, and name the files in it."
_BIS_SIDE = "a side file of a BIS export", "Put it beside the .r2a, .r4a or .spa file of its name."
_BY_SUFFIX = {
    **dict.fromkeys([".r1a", ".cnt", ".cdt", ".e", ".trc", ".smr", ".gdf", ".xdf"], _AS_EDF),
    **dict.fromkeys([".ods", ".numbers", ".xlsb", ".sav", ".dta", ".rds", ".rdata"], _AS_CSV),
    **dict.fromkeys([".zip", ".tar"], _ARCHIVE),
    **dict.fromkeys(BIS_SIDES, _BIS_SIDE),
    ".vmrk": ("a side file of BrainVision", "Put it beside its .vhdr file."),
    ".fdt": ("a side file of EEGLAB", "Put it beside its .set file."),
    ".adicht": ("LabChart's own format", "Export it from LabChart as MATLAB or as LabChart text."),
    ".drc": ("the format of S/5 Collect", "Save it from there as ASCII, and then as .csv."),
}
_BY_START: dict[bytes | tuple[bytes, ...], tuple[str, str]] = {
    b"%PDF-": ("a PDF, which holds only a picture of the data", "Export the values themselves."),
    (b"7z\xbc\xaf\x27\x1c", b"Rar!\x1a\x07"): _ARCHIVE,
    b"version https://git-lfs": ("a pointer of Git LFS", "Fetch the file with `git lfs pull`."),
    b"/annex/objects/": ("a pointer of git-annex", "Fetch the file with `datalad get`."),
    b"<!DOCTYPE html": ("a web page", "Download the file itself, or save its table as .csv."),
    (b"EEG-1100", b"EEG-1200", b"EEG-2100", b"QI-403A"): ("Nihon Kohden's format", _AS_EDF[1]),
}
_WITHOUT_HEADER = {
    ".eeg": "If it is BrainVision's, put it beside its .vhdr file. If not, export it as EDF.",
    ".dat": "If it is WFDB's, put it beside its .hea file. If not, export it as EDF.",
}


def open_source(path: Path, settings: InputSettings, notes: Notes) -> Source:
    """A file is of the first format that recognises its content, or else of its suffix's."""
    head, suffix = Head(path, settings.encoding), inner_suffix(path)
    by_start = (known for start, known in _BY_START.items() if head.start.startswith(start))
    if known := next(by_start, _BY_SUFFIX.get(suffix)):
        raise InputError("this is {}, and cannot be read as it is. {}".format(*known))
    if suffix in _WITHOUT_HEADER and not head.lines:
        raise InputError(f"it does not say what it holds. {_WITHOUT_HEADER[suffix]}")
    if suffix in _SOURCES and suffix not in (*_TEXT, ".spa", ".vital") and is_packed(path):
        raise InputError("it is packed with gzip, and only text is read that way. Unpack it.")
    tried = _EXPORTS.get(suffix, ()) if suffix in _SOURCES else (EdfSource, *_TEXT_EXPORTS)
    source = next((each for each in tried if each.recognises(head)), _SOURCES.get(suffix))
    if source is None:
        raise InputError(f"its format is not known. Save it as one of {', '.join(SUFFIXES)}.")
    if suffix in _TEXT or source in _TEXT_EXPORTS:
        check_text(path)
    return source(head, settings, notes)
