"""The terms that a report uses, for a reader who has only the report."""

from polars_optbin.scorecard.validation import significance
from polars_optbin.scorecard.validation.alerts import rules
from polars_optbin.scorecard.validation.review import Review

_GINI = (
    "2·AUC - 1, where the AUC is the chance that an event is ranked as riskier than a non-event. "
    "A column is ranked by its fitted WoE, so a negative Gini means a reversal."
)
_OF_TARGET = {
    "binary": {
        "WoE": "The weight of evidence: ln(share of events / share of non-events). Above 0 is "
        "riskier than average. Smoothing keeps it finite.",
        "IV": "The information value: the sum, over the bins, of the gap between those two shares "
        "times the WoE.",
        "Gini": _GINI,
        "KS": "The Kolmogorov-Smirnov distance: the largest gap between the cumulative shares of "
        "events and of non-events.",
    },
    "continuous": {
        "R²": "The share of the target's variance that the means of the bins explain.",
        "Predictive R²": "The same, with the means of development as the prediction. It is below 0 "
        "if they do worse than the overall mean of the reviewed rows.",
    },
    "multiclass": {
        "WoE": "The weight of evidence of one class against the rest: ln(share of the class's rows "
        "/ share of the other rows). Above 0, the class is more frequent than on average.",
        "Mutual information": "How much the bin tells of the class, in nats. 0 is nothing.",
        "Gini": f"{_GINI} Each class in turn is the event.",
    },
}
_OF_CARD = {
    "Cross-validated": "The card was made anew without each of several folds of its rows, from the "
    "bins on, and judged on that fold. Its Gini there is the one to expect on new rows.",
    "Importance": "A column's share of the summed standard deviations of points in development.",
    "Brier": "The mean squared gap between the probability and the outcome.",
    "VIF": "The variance inflation factor: how much the other columns multiply the variance of a "
    "coefficient. 1 means no overlap.",
}
_OF_GRADES = {
    "PD": "The probability of default: the card's mean probability in the rows that set a grade.",
    "Jeffreys test": "The Beta(D + ½, N - D + ½) distribution function at the PD, for N rows with "
    "D events. This test and the next two are from section 2.5 of the ECB's instructions for "
    "reporting validation results (February 2019).",
    "Test of the AUC": "1 - Φ(S), where S is the fall of the AUC over DeLong's standard error on "
    "the reviewed rows. It takes the earlier AUC as certain.",
    "Herfindahl index": "0 for grades of equal size, and 1 for all rows in one grade. The test of "
    "concentration compares the coefficient of variation of the grades' shares, then and now.",
}


def definitions(review: Review) -> dict[str, str]:
    found = _OF_TARGET[review.target_type] | (_OF_CARD if review.card else {})
    found |= _OF_GRADES if review.card and review.card.grades else {}
    found["Intervals"] = "A square bracket includes its edge, and a round one does not."
    if not review.samples:
        return found
    found["PSI"] = (
        "The population stability index: the sum of (a - e)·ln(a / e), where a and e are a bin's "
        "shares now and in development. Values that the fit never met are one more bin."
    )
    if review.has_target:
        power = review.fits[0].target.figure_title
        found["Retained"] = f"The {power} of the same bins now, as a share of that in development."
        if review.target_type != "multiclass":
            found["Trend"] = "It holds if no two neighbouring bins have changed places."
    return found | {"Alerts": _alerts(review)}


def _alerts(review: Review) -> str:
    def limits(pair: tuple[float, float], pattern: str) -> str:
        return f"{pair[0]:{pattern}} (!) or {pair[1]:{pattern}} (!!)"

    marked = [f"a PSI from {limits(rules.PSI, 'g')}"]
    if review.has_target:
        power = review.fits[0].target.figure_title
        marked += [f"a column's {power} down by {limits(rules.POWER_LOST, '.0%')}"]
        if review.target_type != "multiclass":
            marked += ["a broken trend (!)", "a column that ranks the wrong way round (!!)"]
        if review.card is not None:
            marked += [f"the score's Gini down by {limits(rules.GINI_LOST, '.0%')}"]
            marked += [f"odds off from the predicted by a factor of {limits(rules.ODDS_OFF, 'g')}"]
    if review.card and review.card.grades:
        marked += [f"a Herfindahl index up by {limits(rules.CONCENTRATION, 'g')}"]
        if review.has_target:
            marked += [
                f"a grade's event rate above its PD by a factor of {limits(rules.GRADE_OFF, 'g')}"
            ]
    return (
        f"! asks for a look, and !! for action. They mark {'; '.join(marked)}. A figure is marked "
        f"only if sampling noise would give it less than {significance.SIGNIFICANCE:.0%} of the "
        "time in any of the groups. So a poor figure in a small group may have no mark. ? marks a "
        "weak point of the model itself."
    )
