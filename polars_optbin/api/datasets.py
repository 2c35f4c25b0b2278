"""Make the `Dataset` that fitted bins or a card are to read, from the arguments of a method."""

from dataclasses import replace

from polars_optbin.binning.bins.file_frames import as_fitted
from polars_optbin.binning.bins.fitted import input_names
from polars_optbin.core.inputs.columns import IntoColumn
from polars_optbin.core.inputs.dataset import Dataset, Executor, IntoData, NullTarget, WeightType
from polars_optbin.errors import OptBinError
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
    how a file was written. The type of the weights is by default that of the fit. A card also
    supplies its `cluster`, if the data has that column, and after reject inference it expects rows
    with no outcome.
    """
    if (card := model.card) is not None:
        if weights is not None:
            weight_type = weight_type or card.weight_type
        if card.inference is not None:
            null_target = null_target or "ignore"
    # After reject inference, the bins have the type of the inferred weights.
    if weights is not None and weight_type is None and not (card and card.inference):
        weight_type = next((each.weight_type for each in model.columns if each.weight_type), None)
    dataset = Dataset.of(
        as_fitted(data, model.columns),
        target,
        weights=weights,
        weight_type=weight_type,
        cluster=cluster,
        null_target=null_target,
        executor=executor,
        progress=progress,
    )
    if card is not None and cluster is None and card.cluster in dataset.schema:
        return replace(dataset, cluster=card.cluster)
    return dataset


def required_target(target: IntoColumn | None) -> IntoColumn:
    if target is None:
        raise OptBinError("this needs a target; for rows with no outcomes yet, use psi")
    return target


def without_roles(model: FittedModel, dataset: Dataset) -> FittedModel:
    """Move the bins of the `cluster` or `declined` column, if there are any, to the skipped."""
    barred = dataset.never_characteristics()
    reasons = {f.name: barred[n] for f in model.columns for n in input_names([f]) if n in barred}
    kept = [fitted for fitted in model.columns if fitted.name not in reasons]
    return FittedModel(kept, {**model.skipped, **reasons})
