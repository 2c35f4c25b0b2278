"""The title of each figure, and the digits that a reader needs of it."""

import math
from typing import Any, Literal, TypeAlias

Style: TypeAlias = Literal[
    "share", "rate", "count", "points", "edge", "p_value", "ratio", "amount", "figure"
]

NOTHING = "\u2013"
# Parts the name of a figure from the class that it is of.
OF_CLASS = ": "
_COUNTS = ("approved", "approved_events", "approved_known", "known")
_TITLES = {
    **{"r2": "R²", "r2_retained": "R² retained", "predictive_r2": "Predictive R²"},
    **{"std": "Standard deviation", "class_rate": "Share of class"},
    "mutual_information_retained": "Information retained",
    **{"id": "#", "n_bins": "Bins", "count": "Rows", "count_pos": "Events"},
    **{"count_neg": "Non-events", "woe": "WoE", "iv": "IV", "total_iv": "IV", "ks": "KS"},
    **{"psi": "PSI", "iv_retained": "IV retained", "missing_share": "Missing", "auc": "AUC"},
    **{"unseen_share": "Unseen", "vif": "VIF", "z": "z", "p_value": "p-value"},
    **{"std_error": "Standard error", "cutoff": "Cut-off", "cum_lift": "Cumulative lift"},
    **{"min_score": "From score", "max_score": "To score", "cum_row_share": "Rows so far"},
    **{"cum_event_share": "Events so far", "cum_non_event_share": "Non-events so far"},
    **{"min_points": "Least points", "max_points": "Most points", "pd": "PD"},
    **{"gini_low": "Gini, lower", "gini_high": "Gini, upper", "score_limit": "Riskiest score"},
    **{"approved_events": "Events approved", "declined_events": "Events declined"},
    **{"approved_known": "Approved with an outcome", "declined_known": "Declined with an outcome"},
    **{"known": "With an outcome", "other_gini": "Other Gini"},
    **{"development_points": "Mean points in development", "reason": "Reason code"},
    **{
        "inferred_rate": "Inferred rate of the declined",
        "applicants_rate": "Rate of all applicants",
    },
    **{"difference_low": "Difference, lower", "difference_high": "Difference, upper"},
    **{"auc_then": "AUC to compare", "auc_error": "Standard error", "auc_p_value": "p-value, AUC"},
    **{"herfindahl_then": "Herfindahl, then", "herfindahl": "Herfindahl, now"},
    **{"concentration_p_value": "p-value, concentration", "jeffreys_p_value": "p-value, Jeffreys"},
    **{"judged_points": "Points set by judgement", "gini_interval": "95% interval"},
    **{"judged": "WoE set by judgement", "approved_event_rate": "Event rate of the approved"},
}


def title(name: str) -> str:
    figure, *of_class = name.partition(OF_CLASS)
    return (_TITLES.get(figure) or figure.replace("_", " ").capitalize()) + "".join(of_class)


def style(name: str) -> Style:
    name = name.partition(OF_CLASS)[0]
    if name.startswith(("count", "rows", "events", "declined")) or name in _COUNTS:
        return "count"
    if name.startswith(("woe", "gini")):
        return "figure"
    if name in ("mean", "predicted_mean", "std"):
        return "amount"
    if name.endswith(("share", "_retained")) or name in ("approval_rate", "importance"):
        return "share"
    if name.endswith("_rate") or name == "pd":
        return "rate"
    if name == "cutoff" or name.endswith("_limit"):
        return "edge"
    if name.startswith(("points", "inferred_events")) or name.endswith(("_score", "_points")):
        return "points"
    if name in ("z", "vif", "lift", "cum_lift", "odds_factor"):
        return "ratio"
    return "p_value" if name.endswith("p_value") else "figure"


def shown(name: str, value: Any) -> str:
    """Format a value of the table column `name` as text."""
    if value is None:
        return NOTHING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return " ".join(value)
    if not isinstance(value, int | float):
        return str(value)
    if not math.isfinite(value):
        return "infinite" if value > 0 else str(value)
    match style(name):
        case "share":
            return _percent(value, 1)
        case "rate":
            return _percent(value, 2)
        case "count":
            return f"{value:,.6g}" if value < 1e5 else f"{value:,.0f}"
        case _ if isinstance(value, int):
            return str(value)
        case "points":
            return f"{value:z.1f}"
        case "edge":
            # Any rounding would move the rows that lie between.
            return repr(float(value))
        case "amount" if abs(value) >= 1000:
            return f"{value:,.2f}" if abs(value) < 1e15 else f"{value:.6g}"
        case "amount" if 0 < abs(value) < 0.1:
            return f"{value:#.4g}"
        case "ratio":
            return f"{value:z.2f}"
        case "p_value" if value < 1e-4:
            return "< 0.0001"
    return f"{value:z.4f}"


def _percent(value: float, places: int) -> str:
    """Format a share. A very small one keeps two digits, so that it does not read as 0."""
    if 0 < value < 10 ** -(places + 1):
        places = min(-1 - math.floor(math.log10(value)), 8)
    return f"{value:.{places}%}"


def rows_of(rows: float, weighted: bool) -> str:
    noun = "row" if rows == 1 else "rows"
    return f"{shown('rows', rows)} {f'weighted {noun}' if weighted else noun}"


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
