"""The formats that can be read, and advice for those that are known but cannot."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from apensweep.errors import InputError
from apensweep.io.formats import (
    arrays,
    biopac,
    bis,
    edf,
    eeg_analyzer,
    labchart,
    matlab,
    mne_raw,
    openbci,
    queensland,
    table,
    vital,
    vitaldb_track,
    vscapture,
    wfdb_record,
)
from apensweep.io.formats.source import Head, Source, inner_suffix
from apensweep.io.limits import check_text
from apensweep.io.packed import is_packed
from apensweep.io.settings import InputSettings
from apensweep.notes import Notes

_TEXT, _MAT = (".csv", ".tsv", ".txt"), (".mat",)
_UNKNOWN = "?"  # any suffix that no format has
_ANY_TEXT = (*_TEXT, _UNKNOWN)

_AS_EDF = "Export it from there as EDF."
_AS_CSV = "Save it as .csv or .xlsx."
_UNPACK = "Unpack it, and name the files in it."
_BIS_SIDE = "a side file of a BIS export", "Put it beside the .r2a, .r4a or .spa file of its name."

_BY_SUFFIX = {
    ".adicht": ("LabChart's own format", "Export it from LabChart as MATLAB or as LabChart text."),
    ".r1a": ("a kind of BIS export whose layout is not public", "Convert it to EDF."),
    ".drc": ("the format of S/5 Collect", "Save it from there as ASCII, and then as .csv."),
    ".cnt": ("a recording of Neuroscan or ANT", _AS_EDF),
    ".cdt": ("a recording of Curry", _AS_EDF),
    ".e": ("a recording of Nicolet", _AS_EDF),
    ".trc": ("a recording of Micromed", _AS_EDF),
    ".smr": ("a recording of Spike2", "Export it from there as EDF or as spreadsheet text."),
    ".gdf": ("GDF", "Convert it to EDF, as BioSig can."),
    ".xdf": ("a recording of Lab Streaming Layer", "Open it in EEGLAB, and save it as .set."),
    ".ods": ("an OpenDocument spreadsheet", _AS_CSV),
    ".numbers": ("a spreadsheet of Numbers", _AS_CSV),
    ".xlsb": ("a binary Excel workbook", _AS_CSV),
    ".sav": ("a table of SPSS", _AS_CSV),
    ".dta": ("a table of Stata", _AS_CSV),
    **dict.fromkeys([".rds", ".rdata"], ("data of R", "Save it with write.csv.")),
    **dict.fromkeys([".h_a", ".t_a", ".o_a", ".f_a", ".e_a", ".m_a", ".ara"], _BIS_SIDE),
    ".vmrk": ("a side file of BrainVision", "Put it beside its .vhdr file."),
    ".fdt": ("a side file of EEGLAB", "Put it beside its .set file."),
    ".zip": ("a zip archive", _UNPACK),
    ".tar": ("a tar archive", _UNPACK),
}
_BY_START: dict[bytes | tuple[bytes, ...], tuple[str, str]] = {
    b"%PDF-": ("a PDF, which holds only a picture of the data", "Export the values themselves."),
    b"7z\xbc\xaf\x27\x1c": ("a 7-Zip archive", _UNPACK),
    b"Rar!\x1a\x07": ("a RAR archive", _UNPACK),
    b"version https://git-lfs": ("a pointer of Git LFS", "Fetch the file with `git lfs pull`."),
    b"/annex/objects/": ("a pointer of git-annex", "Fetch the file with `datalad get`."),
    b"<!DOCTYPE html": ("a web page", "Download the file itself, or save its table as .csv."),
    (b"EEG-1100", b"EEG-1200", b"EEG-2100", b"QI-403A"): ("a recording of Nihon Kohden", _AS_EDF),
}
_WITHOUT_HEADER = {
    ".eeg": "If it is BrainVision's, put it beside its .vhdr file. If not, export it as EDF.",
    ".dat": "If it is WFDB's, put it beside its .hea file. If not, export it as EDF.",
}


def advice(head: Head) -> str | None:
    """What this file is and what to do about it, if it is known not to be readable."""
    suffix = inner_suffix(head.path)
    by_start = (known for start, known in _BY_START.items() if head.start.startswith(start))
    if known := next(by_start, _BY_SUFFIX.get(suffix)):
        return "this is {}, and cannot be read as it is. {}".format(*known)
    if suffix in _WITHOUT_HEADER and not head.lines:
        return f"it does not say what it holds. {_WITHOUT_HEADER[suffix]}"
    return None


@dataclass(frozen=True)
class Format:
    """A file is of the first format that recognises its content, or else of its suffix's."""

    name: str
    open: Callable[[Path, InputSettings, Notes], Source]
    suffixes: tuple[str, ...] = ()
    recognises: Callable[[Head], bool] | None = None
    found_in: tuple[str, ...] = _ANY_TEXT  # the suffixes under which `recognises` is asked


FORMATS = (
    Format("EDF", edf.EdfSource, (".edf", ".bdf"), edf.is_edf, found_in=(_UNKNOWN,)),
    Format("BrainVision, EEGLAB or FIF", mne_raw.MneSource, (".vhdr", ".set", ".fif")),
    Format("Vital Recorder", vital.VitalSource, (".vital",)),
    Format("WFDB", wfdb_record.WfdbSource, (".hea",)),
    Format("AcqKnowledge", biopac.AcqSource, (".acq",)),
    Format("BIS export", bis.RawSource, (".r2a", ".r4a")),
    Format("BIS values", bis.SpaSource, (".spa",), bis.is_spa),
    Format("EEG Analyzer", eeg_analyzer.AnalyzerSource, recognises=eeg_analyzer.is_export),
    Format("VSCapture numerics", vscapture.NumericsSource, recognises=vscapture.is_numerics),
    Format("VSCapture values", vscapture.ValuesSource, recognises=vscapture.is_values),
    Format("VSCapture wave", vscapture.WaveSource, recognises=vscapture.is_wave),
    Format("Queensland", queensland.QueenslandSource, recognises=queensland.is_export),
    Format("VitalDB track", vitaldb_track.TrackSource, recognises=vitaldb_track.is_wave),
    Format("LabChart text", labchart.LabChartTextSource, recognises=labchart.is_text),
    Format("Biopac text", biopac.BiopacTextSource, recognises=biopac.is_text),
    Format("OpenBCI", openbci.OpenBciSource, recognises=openbci.is_export),
    Format(
        "LabChart MATLAB",
        labchart.LabChartMatlabSource,
        recognises=labchart.is_matlab,
        found_in=_MAT,
    ),
    Format(
        "LabChart simple MATLAB",
        labchart.SimpleMatlabSource,
        recognises=labchart.is_simple_matlab,
        found_in=_MAT,
    ),
    Format("Biopac MATLAB", biopac.BiopacMatlabSource, recognises=biopac.is_matlab, found_in=_MAT),
    Format("MATLAB", matlab.open_matlab, _MAT),
    Format("NumPy", arrays.open_numpy, (".npy", ".npz")),
    Format("table", table.TableSource, (*_TEXT, ".xlsx", ".xlsm", ".xls", ".parquet")),
)
SUFFIXES = tuple(dict.fromkeys(suffix for each in FORMATS for suffix in each.suffixes))


def identify(path: Path, settings: InputSettings) -> Format:
    head, suffix = Head(path, settings.encoding), inner_suffix(path)
    if told := advice(head):
        raise InputError(told)
    suffix = suffix if suffix in SUFFIXES else _UNKNOWN
    if suffix not in (*_ANY_TEXT, ".spa", ".vital") and is_packed(path):
        raise InputError("it is packed with gzip, and only text is read that way. Unpack it.")
    for each in FORMATS:
        if each.recognises and suffix in each.found_in and each.recognises(head):
            return each
    for each in FORMATS:
        if suffix in each.suffixes:
            return each
    raise InputError(f"its format is not known. Save it as one of {', '.join(SUFFIXES)}.")


def open_source(path: Path, settings: InputSettings, notes: Notes) -> Source:
    found = identify(path, settings)
    if inner_suffix(path) in _TEXT or (found.recognises and found.found_in == _ANY_TEXT):
        check_text(path)
    return found.open(path, settings, notes)
