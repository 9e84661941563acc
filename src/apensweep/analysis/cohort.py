"""The tables that sum up the cohort: each index, each sweep, and each variant of the config."""

from collections.abc import Mapping, Sequence
from dataclasses import fields

import numpy as np
import pandas as pd

from apensweep.analysis.comparison import (
    ALPHA,
    BRIEF,
    Comparison,
    PooledScoreTable,
    cells,
    sweep_points,
)
from apensweep.analysis.measures import measures_in
from apensweep.analysis.paper import featured, holm_families
from apensweep.analysis.references import Score, sign_of
from apensweep.indices.catalogue import MONITORED
from apensweep.indices.index import Index
from apensweep.stats.intervals import Estimate
from apensweep.stats.logistic import Logistic, logistic_curve
from apensweep.stats.paired import FEWEST_PATIENTS
from apensweep.stats.roc import CutOff, youden_cut_off
from apensweep.stats.selection import ke0_of_others

AXES = ["m", "r", "n"]
KEY = ["index", *AXES]
_NUMBERS = [*AXES, *(one.name for one in fields(Score) if one.type is float)]
_FIRST = ["patient", *KEY, "pk", "epochs"]
_BOOKKEEPING = ["order", "place", "slot", "offset", "branch", "batch", "absent"]


def join_scores(batches: list[pd.DataFrame], primaries: Mapping[str, str]) -> pd.DataFrame:
    """All batches' scores as one table, with the others' ke0 and ratio of the C50s.

    `primaries` has each index's primary settings. Rows are in the order of the manifest, and
    then in that of `primaries`.
    """
    scores = pd.concat(
        [batch.assign(order=number) for number, batch in enumerate(batches)], ignore_index=True
    )
    # A branch saves no NaN, so a number that nobody has needs its column back.
    scores = scores.assign(**scores.reindex(columns=_NUMBERS).astype(float))
    # A cohort runs without a monitor's index that nobody has, unless that was to lead the EEG's.
    asked_for = scores["n"].notna().any() & (scores["index"] == next(iter(primaries)))
    absent = scores.groupby("index")["absent"].transform("all")
    unused = absent & scores["index"].isin(MONITORED) & ~asked_for
    scores = scores if unused.all() else scores[~unused]
    scores = scores.assign(
        place=scores["index"].map(list(primaries).index),
        primary=scores["settings"] == scores["index"].map(primaries),
    )
    scores = scores.sort_values(["order", "slot", "place", "m", "r", "n"], ignore_index=True)
    person = pd.factorize(scores["person"])[0]
    groups = scores.groupby(["index", "settings"])

    def of_others(own: pd.Series) -> np.ndarray:
        return ke0_of_others(own.to_numpy(), person[own.index])

    ratios = groups["c50_ratio"].transform(of_others) if scores["c50_ratio"].count() else np.nan
    return scores.assign(ke0_others=groups["ke0"].transform(of_others), c50_ratio_others=ratios)


def pk_table(scores: pd.DataFrame) -> pd.DataFrame:
    """pk.csv, which has every measure of the joined scores."""
    if "pk_combined" not in scores:
        scores = scores.drop(columns=["c50_ratio", "c50_ratio_others"])
    return scores[[*_FIRST, *scores.columns.drop([*_FIRST, *_BOOKKEEPING])]]


def describe_indices(indices: Sequence[Index], pk: pd.DataFrame, simulated: bool) -> pd.DataFrame:
    table = pd.DataFrame(
        [(i.name, i.label, i.unit, i.direction, _band(i), i.delay_s) for i in indices],
        columns=["index", "label", "unit", "direction", "band", "delay_s"],
    )
    if simulated:
        table.loc[table["index"].isin(MONITORED), "label"] += " stand-in"
    return table[table["index"].isin(pk["index"])]


def _band(index: Index) -> str:
    return "{:g} to {:g} Hz".format(*index.band) if index.band else ""


def index_tables(
    results: Comparison, between: pd.DataFrame, selections: Mapping[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """The tables that compare the indices, by name.

    `between` has a row for each index, and `selections` a table for each swept one.
    """
    scores, rows = results.of_indices, results.pk
    names = results.indices.set_index("index", drop=False).rename_axis(None)[["index", "label"]]
    optimism = scores.by_person(scores.recordings() - scores.recordings("pk_held_out"))
    parts = [names, scores.describe(), scores.summaries("pk_held_out")]
    parts.append(scores.summaries("optimism", optimism))
    parts.append(pd.DataFrame(scores.as_good_as_best(), names.index))
    further = ["index", "label", "pk_tuned", "pk_pooled"]
    for measure in measures_in(rows):
        table = scores.table(measure.name)
        parts += [scores.summaries(measure.name, table), table.count().rename(measure.count)]
        further += [measure.name, measure.count]
    own = pd.concat(parts, axis=1)
    ranking = own.join(between.drop(columns=own.columns, errors="ignore"))
    # Settings that were chosen on the other patients are as fair as those stated beforehand.
    tuned = {
        index: selection.set_index("estimate").loc["held_out_configuration"]
        for index, selection in selections.items()
    }
    for end in ("", "_low", "_high"):
        found = {index: row.get(scores.measure + end) for index, row in tuned.items()}
        ranking[f"pk_tuned{end}"] = pd.Series(found, dtype=float)
    ranking = ranking.sort_values(scores.measure, ascending=False, kind="stable")
    families = holm_families(list(names.index))
    tests = names[1:].assign(family=list(families.values()))
    return {
        "pk_by_index": own.loc[featured(list(names.index))].filter(regex=BRIEF),
        "wilcoxon": tests.join(scores.tests(results.lead, families)),
        "ranking": ranking,
        "measures": ranking.loc[:, ranking.columns.str.startswith(tuple(further))],
        "flagged": rows.loc[
            (rows["flags"] != "") | rows["pk"].isna(),
            ["patient", *KEY, "pk", "r2", "flags", "reason", "settings", "primary"],
        ],
    }


def cut_offs(scores: PooledScoreTable, indices: pd.DataFrame) -> pd.DataFrame:
    """Each index's cut-off between two states. The table is empty for any other number of states.

    Sensitivity is for the deeper state, in patients who did not choose the cut-off. The logistic
    curve is that of the deeper state too.
    """
    if np.unique(scores.depth).size != 2:
        return pd.DataFrame(columns=["index", "label", *_cut_off(CutOff(), Logistic(), 1)])
    rows, deeper = [], scores.depth == scores.depth.max()
    for name, label, direction in indices[["index", "label", "direction"]].to_numpy():
        seen = scores.values(name), deeper, scores.patient
        found = _cut_off(youden_cut_off(*seen), logistic_curve(*seen), sign_of(direction))
        rows.append({"index": name, "label": label} | found)
    return pd.DataFrame(rows)


def _cut_off(youden: CutOff, curve: Logistic, sign: int) -> dict[str, object]:
    """On the index's own scale. Both were found for the index times `sign`."""
    half, most = (
        Estimate(sign * value, *sorted([sign * low, sign * high]))
        for value, low, high in (curve.value50, curve.value95)
    )
    return {
        "cut_off": sign * youden.midway,
        "deeper_if": "above" if sign > 0 else "below",
        **cells("sensitivity", youden.held_out_sensitivity),
        "sensitivity_naive": youden.sensitivity,
        **cells("specificity", youden.held_out_specificity),
        "specificity_naive": youden.specificity,
        **cells("value50", half),
        **cells("value95", most),
        "intercept": curve.intercept,
        "slope": sign * curve.slope,
        "curve_reason": curve.reason,
    }


def sweep_tables(results: Comparison, index: str, has_model: bool) -> dict[str, pd.DataFrame]:
    """One index's sweep: each configuration's PK, and what choosing among them is worth."""
    scores, primary = results.of_sweep(index), results.primary_of(index)
    axes, described, choice = sweep_points(scores.candidates), scores.describe(), scores.choose()
    configurations = pd.concat([axes, described, scores.summaries("pk_held_out")], axis=1)
    judged = scores.as_good_as_best() | {"primary": axes.index == primary}

    pk, with_others_ke0 = scores.recordings(), scores.recordings("pk_held_out")
    keys = scores.people[choice.recordings].map(dict(choice.chosen)).dropna()
    chosen = axes.reindex(keys).set_axis(keys.index).reindex(pk.index)
    for column, table in (("pk", pk), ("pk_held_out", with_others_ke0)):
        chosen[column] = pd.Series({p: table.loc[p, key] for p, key in keys.items()}, dtype=float)
    naive = pk.loc[choice.recordings, choice.best] if choice.best else chosen["pk"]
    estimates = {
        "primary": (primary, pk[primary]),
        "primary_held_out_ke0": (primary, with_others_ke0[primary]),
        "naive_best": (choice.best, naive),
        "held_out_configuration": (None, chosen["pk"]),
        "fully_held_out": (None, chosen["pk_held_out"]),
    }
    if not has_model:
        del estimates["primary_held_out_ke0"], estimates["fully_held_out"]
    pooled = described.filter(regex="patients|observations|pooled").to_dict("index")[primary]
    special, selection = {"primary": pooled, **choice.cells}, []
    for name, (key, recordings) in estimates.items():
        values, point = scores.by_person(recordings), axes.reindex([key]).to_dict("records")[0]
        named = {"estimate": name, **point, "patients": values.count()}
        selection.append(named | scores.summary(values) | special.get(name, {}))
    return {
        "configurations": configurations.assign(**judged),
        "selection": pd.DataFrame(selection),
        "held_out": chosen.rename_axis("patient").reset_index(),
    }


def sensitivity(variants: Mapping[str, Comparison]) -> pd.DataFrame:
    """Each index's PK and rank under each variant of the settings. The first is the study itself.

    The order holds unless an index has fallen below one that it was significantly better than.
    The fall itself is not tested. A variant with too few patients gets no verdict.
    """
    study = next(iter(variants.values()))
    measure, parts = study.of_indices.measure, []
    tables = {name: one.of_indices.describe(with_r2=False) for name, one in variants.items()}
    first = next(iter(tables.values()))
    before, in_study = first[measure], first["patients"].max()
    for variant, table in tables.items():
        now = table[measure]
        too_few = min(in_study, table["patients"].max()) < FEWEST_PATIENTS  # for any p
        overtaken = [
            "; ".join(
                other
                for other in now.index[(now > now[name]) & (before < before[name])]
                if study.of_indices.difference(name, other)["p"] < ALPHA
            )
            for name in now.index
        ]
        holds = "" if now.count() < 2 or too_few else "no" if any(overtaken) else "yes"
        names = {"variant": variant, "index": now.index, "label": now.index.map(study.labels)}
        table["rank"] = now.round(9).rank(ascending=False, method="min")
        table["overtaken_by"], table["order_holds"] = overtaken, holds
        parts.append(pd.DataFrame(names, now.index).join(table))
    return pd.concat(parts, ignore_index=True)
