"""Whether the mixed model fits, for reading: one sentence, and the shrinkage and influence."""

from apensweep.analysis.comparison import ALPHA
from apensweep.analysis.context import Context
from apensweep.analysis.model_checks import Axis
from apensweep.analysis.tidy import Tables
from apensweep.formatting import DASH, fixed, p_relation, significant
from apensweep.report.markup import Display
from apensweep.report.population_tables import parameter_title

_HARDLY_SLOW = 0.05  # up to which the noise's memory means nothing


def how_it_fits(tables: Tables, context: Context) -> str:
    """What the predictive check and the weighted residuals show."""
    if tables["model_checks"].empty:
        return ""
    run = next(tables["model_checks"].itertuples())  # each row repeats what holds for the whole fit
    inside = (
        f"In the predictive check, {run.percentiles_inside} of {run.percentiles} observed"
        " percentiles lie within their 95% bands"
    )
    if not run.bins_tested:
        return f"{inside}; the patients are too few to test the residuals for a trend."
    if not run.trend_axis:
        # The bins seldom show synergy, which has a sharper test of its own.
        if (p := tables["table1"].iloc[0].get("p_additive", 1)) < ALPHA:
            return (
                f"{inside}, but the residuals show that the two drugs do not simply add up"
                f" (p {p_relation(p)})."
            )
        return f"{inside}, and the weighted residuals show no trend."
    where = {
        Axis.CE: f"a Ce of {significant(run.trend_at)} {context.unit}",
        Axis.MINUTES: f"minute {fixed(run.trend_at, 0)}",
        Axis.SECOND_SHARE: f"a share of {fixed(run.trend_at, 0)}% for the second drug",
    }[Axis(run.trend_axis)]
    return (
        f"{inside}. The weighted residuals show that the model does not fit throughout: near"
        f" {where}, the index lies {significant(abs(run.trend))}"
        f" {'above' if run.trend > 0 else 'below'} it ({abs(run.trend_sds):.1f} residual SDs)."
    )


def _percent(share: float) -> str:
    return fixed(100 * share, 0)


def _model_checks(tables: Tables, context: Context) -> Display:
    table, rows = tables["model_checks"], []
    for name, own in table.groupby("parameter", sort=False):
        first = own.iloc[0]
        without = [f"{row.patient}: {significant(row.without)}" for row in own.itertuples()]
        correlated = "" if name == "sigma" else f" ({_percent(first.shrinkage_correlated)})"
        rows.append(
            [
                parameter_title(str(name), context),
                _percent(first.shrinkage) + correlated,
                significant(first.mixed),
                DASH if name == "sigma" else "; ".join(without),
            ]
        )
    notes = [
        "In brackets is the shrinkage that allows for correlated residuals.",
        *(
            f"Of their variance, {_percent(run.slow_share)}% is slow, with a memory of"
            f" {significant(run.memory_min)} min."
            for run in table.head(1).itertuples()
            if run.slow_share > _HARDLY_SLOW
        ),
        "Values without a patient are approximate.",
    ]
    return Display(
        "Shrinkage of the mixed model, and the patients who move it most",
        ["Parameter", "Shrinkage (%)", "Typical value", "Without one patient"],
        rows,
        " ".join(notes),
        text_columns=(0, 3),
    )


DISPLAYS = {"model_checks": _model_checks}
