"""The tables about single patients and their data, for reading."""

from functools import partial
from typing import Any

from apensweep.analysis.cohort import featured
from apensweep.analysis.context import Context
from apensweep.analysis.summary import LOSSES
from apensweep.analysis.tidy import Tables
from apensweep.formatting import DASH, counted, first_few, fixed, significant, span
from apensweep.pkpd.identifiability import doubted
from apensweep.report.columns import PATIENT, PATIENTS
from apensweep.report.markup import Display, TableColumn, from_columns
from apensweep.report.phrases import labels, lead_label, lead_rows
from apensweep.report.sentences import rejected

_MOST_PATIENTS_NAMED = 6  # in a cell
_MOST_INDEX_COLUMNS = 4


def _pk(tables: Tables, context: Context) -> Display:
    main, names = tables["pk"].query("primary"), labels(tables)
    shown = featured(list(names))
    pk = main.set_index(["patient", "index"])["pk"].to_dict()

    def own(name: str) -> TableColumn:
        return TableColumn(names[name], lambda row: fixed(pk[row.patient, name]))

    def parameter(name: str, title: str) -> TableColumn:
        def cell(row: Any) -> str:
            value = significant(getattr(row, name))
            return f"{value}*" if value != DASH and name in doubted(row.flags) else value

        return TableColumn(title, cell)

    columns, notes = [PATIENT, *map(own, shown[:_MOST_INDEX_COLUMNS])], []
    if context.has_model:
        columns += [
            parameter("ke0", "ke0 (1/min)"),
            parameter("c50", f"C50 ({context.unit})"),
            parameter("gamma", "γ"),
            TableColumn("r²", lambda row: fixed(row.r2, 2)),
        ]
        notes.append(
            f"The parameters are those of each patient's own fit of {lead_label(tables, context)}."
            " One with a star (*) is undetermined or on a bound, and should not be quoted."
        )
    contents = "index and configuration" if context.has_eeg else "index"
    advice = f"pk.csv has every {contents}."
    title = f"Each patient's PK against {context.reference.name}"
    return from_columns(title, columns, lead_rows(tables, context), notes, advice)


def _quality(tables: Tables, context: Context) -> Display:
    table, noun = tables["quality"], "epoch" if context.has_eeg else "value"
    level = partial(_level, context=context)
    losses = LOSSES | ({} if context.has_eeg else {"isolated": "Empty"})
    kept = {"observations": "Observations", "observations_lost": "Of these lost"}
    if not context.by_state:
        losses["no_reference"], kept = "No reference", {"scored": "Scored"}
    counts = (
        {"epochs": f"{noun.title()}s"}
        | {name: losses[name] for name in losses if table[name].any()}
        | kept
    )

    def count(name: str) -> TableColumn:
        return TableColumn(counts[name], lambda row: f"{getattr(row, name):,}")

    def share_rejected(row: Any) -> str:
        return f"{row.rejected / row.epochs:.1%}" if row.epochs else DASH

    total, *others = map(count, counts)
    share = [TableColumn("Share rejected", share_rejected)] if table["rejected"].any() else []
    levels = TableColumn("Range", lambda row: span(row.reference_min, row.reference_max, level))
    rows = f"Epochs of {context.primary.n} samples" if context.has_eeg else "Recorded moments"
    notes = [
        f"{rows} in the analysis window.",
        rejected(tables, context),
        "Each is counted under one cause." if share else "",
    ]
    if context.has_eeg and "isolated" in counts:
        notes.append("An isolated epoch has too few usable neighbours to be smoothed.")
    if "join_biased" in counts or "no_value" in counts:
        notes.append("An epoch that one computed index lacks is left out for every index.")
    if joined := table["joined"].sum():
        notes.append(f"Usable, but skipping an artifact: {counted(joined, noun)}.")
    if table["bridged"].any():
        notes.append(f"Usable, but reaching across a gap: {counted(table['bridged'].sum(), noun)}.")
    if context.by_state:
        lead = lead_label(tables, context)
        notes.append(f"An observation is lost if {lead} has no value of its own near it.")
    notes.append(f"The range is that of the reference: {context.reference.level_axis}.")
    if len(mac := table["mac_vol_percent"].dropna()):
        notes.append(
            f"Converted into MAC for the age by Mapleson's rule: {counted(mac.size, 'patient')},"
            f" in whom 1 MAC is {span(mac.min(), mac.max(), significant)} vol%."
        )
    if context.has_model and context.exhaled:
        notes.append(
            f"Dropped from the gas traces: {counted(table['gas_spikes'].sum(), 'spike')} and"
            f" {counted(table['gas_zeros'].sum(), 'calibration zero')}."
        )
    return from_columns("Data quality", [PATIENT, total, *share, *others, levels], table, notes)


def _level(value: Any, context: Context) -> str:
    """A level of the reference, by its name if it has one."""
    return dict(enumerate(context.reference.states)).get(value, f"{value:.3g}")


def level_range(row: Any, context: Context) -> str:
    """A row of coverage.csv in words."""
    if row.level_from < row.level_to:
        return span(row.level_from, row.level_to, "{:.3g}".format)
    return _level(row.level_from, context)


def _coverage(tables: Tables, context: Context) -> Display:
    table = tables["coverage"]
    noun = "Observations" if context.by_state else "Epochs" if context.has_eeg else "Moments"
    columns = [
        TableColumn(context.reference.level_axis, lambda row: level_range(row, context), text=True),
        PATIENTS,
        TableColumn(noun, lambda row: f"{row.total:,}"),
        TableColumn("Scored", lambda row: f"{row.scored:,}"),
        TableColumn("Share scored", lambda row: f"{row.scored_share:.0%}"),
    ]
    if table["joined"].any():
        columns.append(TableColumn("By skipping an artifact", lambda row: f"{row.joined:,}"))
    notes = [
        f"The counts are those of {lead_label(tables, context)}. PK describes only what was scored,"
        " so a loss at one end of the reference biases it."
    ]
    return from_columns("What was scored at each level of the reference", columns, table, notes)


def _indices(tables: Tables, context: Context) -> Display:
    main = tables["pk"].query("primary").groupby("index")
    undefined, noun = main["undefined"].sum(), "epochs" if context.has_eeg else "moments"
    columns = [
        TableColumn("Index", lambda row: row.label, text=True),
        TableColumn("Name", lambda row: row.index, text=True),
        TableColumn("Unit", lambda row: row.unit or DASH, text=True),
        TableColumn("With deeper anesthesia", lambda row: row.direction, text=True),
        TableColumn(f"{noun.title()} without a value", lambda row: str(undefined[row.index])),
    ]
    note = f"Directions were declared before scoring. Usable {noun} without a value are left out."
    return from_columns("The indices", columns, tables["indices"], [note])


def _flagged(tables: Tables, context: Context) -> Display:
    table, names = tables["flagged"], labels(tables)
    groups: dict[tuple[str, str], list[str]] = {}
    for main, row in sorted(
        zip(table["primary"], table.itertuples(), strict=True),
        key=lambda pair: (not pair[0], list(names).index(pair[1].index)),
    ):
        name = names[row.index]
        label = context.label(row.index, name) if main else f"{name}, other configurations"
        problem = f"no PK: {row.reason}" if row.reason else row.flags
        groups.setdefault((label, problem), []).append(row.patient)
    rows = [[*key, f"{len(patients):,}", _some_of(patients)] for key, patients in groups.items()]
    title, note = "Missing scores", "flagged.csv lists each."
    if context.has_model:
        title = "Doubtful fits and missing scores"
        meaning = (
            "A doubtful fit is still scored. A fit is flat if it explains under 1% of the variance,"
            " and then its ke0 means little. A parameter that is undetermined, or at a bound,"
            " should not be quoted. Where no curve fits, ke0 is from an isotonic regression."
        )
        note = f"{meaning} {note}"
    return Display(title, ["Index", "Problem", "Count", "Patients"], rows, note, (0, 1, 3))


def _some_of(patients: list[str]) -> str:
    return first_few(list(dict.fromkeys(patients)), _MOST_PATIENTS_NAMED)


DISPLAYS = {
    "pk": _pk,
    "quality": _quality,
    "coverage": _coverage,
    "indices": _indices,
    "flagged": _flagged,
}
