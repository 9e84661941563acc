"""Whether the mixed model fits, for reading: one sentence, and the shrinkage and influence."""

from typing import Any

from apensweep.analysis.comparison import ALPHA
from apensweep.analysis.model_checks import Axis
from apensweep.formatting import DASH, fixed, p_relation, significant
from apensweep.report.display import Display
from apensweep.report.population_tables import parameter_title, whole_fit
from apensweep.report.results import Results

_HARDLY_SLOW = 0.05  # up to which the noise's memory means nothing


def how_it_fits(study: Results) -> str:
    """What the predictive check and the weighted residuals show."""
    if study["model_checks"].empty:
        return ""
    fit = study["model_checks"].iloc[0]  # each row repeats what holds for the whole fit
    inside = (
        f"In the predictive check, {fit.percentiles_inside} of {fit.percentiles} observed"
        " percentiles lie within their 95% bands"
    )
    if not fit.bins_tested:
        return f"{inside}; the patients are too few to test the residuals for a trend."
    if not fit.trend_axis:
        # The bins seldom show synergy, which has a sharper test of its own.
        if (p := whole_fit(study).get("p_additive", 1)) < ALPHA:
            unequal = f"the two drugs do not simply add up (p {p_relation(p)})"
            return f"{inside}, but the residuals show that {unequal}."
        return f"{inside}, and the weighted residuals show no trend."
    where = {
        Axis.CE: f"a Ce of {significant(fit.trend_at)} {study.unit}",
        Axis.MINUTES: f"minute {fixed(fit.trend_at, 0)}",
        Axis.SECOND_SHARE: f"a share of {fixed(fit.trend_at, 0)}% for the second drug",
    }[fit.trend_axis]
    return (
        f"{inside}. The weighted residuals show that the model does not fit throughout: near"
        f" {where}, the index lies {significant(abs(fit.trend))}"
        f" {'above' if fit.trend > 0 else 'below'} it ({abs(fit.trend_sds):.1f} residual SDs)."
    )


def shrinkage(study: Results) -> Display:
    def percent(row: Any) -> str:
        correlated = f" ({fixed(100 * row.shrinkage_correlated, 0)})" * (row.parameter != "sigma")
        return fixed(100 * row.shrinkage, 0) + correlated

    def without(row: Any) -> str:
        own = table[table["parameter"] == row.parameter]
        each = "; ".join(own["patient"] + ": " + own["without"].map(significant))
        return DASH if row.parameter == "sigma" else each

    table = study["model_checks"]
    title = "Shrinkage of the mixed model, and the patients who move it most"
    shown = Display(title, table.drop_duplicates("parameter"))
    shown.text("Parameter", lambda row: parameter_title(row.parameter, study))
    shown.number("Shrinkage (%)", percent)
    shown.number("Typical value", "mixed", significant)
    shown.text("Without one patient", without)
    slow, memory = table["slow_share"].max(), significant(table["memory_min"].max())
    return shown.say(
        "In brackets is the shrinkage that allows for correlated residuals.",
        slow > _HARDLY_SLOW
        and f"Of their variance, {slow:.0%} is slow, with a memory of {memory} min.",
        "Values without a patient are approximate.",
    )
