"""The door for rows: a public method turns its arguments into one `Dataset` here."""

from polars_optbin.binning.bins.spelled_frames import as_fitted
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import Dataset, Executor, IntoData, NullTarget, WeightType
from polars_optbin.scorecard.card.fitted_model import FittedModel


def dataset_for(
    model: FittedModel,
    data: IntoData,
    target: IntoColumn | None = None,
    weights: IntoColumn | None = None,
    weight_type: WeightType | None = None,
    cluster: IntoColumn | None = None,
    null_target: NullTarget | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Dataset:
    """Return the rows that fitted bins or a card are to read.

    Percentages from a file are put on the scale of the fit, so that no inner code needs to know
    how a file was written. The type of the weights is by default the card's own.
    """
    if model.card is not None and weights is not None:
        weight_type = weight_type or model.card.weight_type
    return Dataset.of(
        as_fitted(data, model.columns),
        target,
        weights=weights,
        weight_type=weight_type,
        cluster=cluster,
        null_target=null_target,
        executor=executor,
        progress=progress,
    )
