"""Cards on books whose rows are not independent loans with a known outcome."""

from functools import partial

import numpy as np
import polars as pl
import statsmodels.api as sm

import polars_optbin as ob
from benchmarks import real_data
from benchmarks.books import applicants, panel
from benchmarks.common import in_turns, show
from benchmarks.honesty import SLOPES, book

PRESETS = ("classic", "predictive")
REAL = ("fixed", "monthly")


def estimate(card: ob.Scorecard) -> tuple[float, float, float]:
    return card.development()["cv_gini", "cv_gini_low", "cv_gini_high"].row(0)


def has(card: ob.Scorecard, code: str) -> bool:
    return any(note.code == code for note in card.notes)


def true_gini(card: ob.Scorecard, rows: pl.DataFrame) -> float:
    return card.evaluate(rows, "y")["gini"].item()


def customers(books: int = 200) -> None:
    """All books share the new customers, so those must be many: their luck is in every gap."""
    later, table = panel(500_000, 1, seed=books).drop("customer"), []
    for preset in PRESETS:
        for months in (2, 12, 24):
            found, kept = [], []
            for seed in range(books):
                rows = panel(500, months, seed + 1000 * months)
                card = ob.Scorecard.build(rows, "y", cluster="customer", preset=preset)
                found.append([true_gini(card, later), *estimate(card)])
                kept += card.bins
            true, judged, low, high = np.array(found).T
            real = sum(name in REAL for name in kept)
            table.append(
                [
                    *(preset, months, f"{true.mean():.3f}", f"{(judged - true).mean():+.3f}"),
                    f"{((low <= true) & (true <= high)).mean():.0%}",
                    f"{(len(kept) - real) / (10 * books):.1%}",
                    f"{real / (2 * books):.0%}",
                ]
            )
    head = ["preset", "rows each", "true Gini", "`cv_gini` less that", "covered"]
    title = f"`build` with `cluster`, on {books} panels of 500 customers"
    show(title, [*head, "noise kept", "real columns kept"], table)


def screening(books: int = 40) -> None:
    table = []
    for months in (2, 12, 24):
        kept: dict[str | None, list[str]] = {None: [], "customer": []}
        for seed in range(books):
            rows = panel(1000, months, seed)
            bins = ob.fit(rows, "y", exclude="customer")
            for cluster, names in kept.items():
                names += bins.screen(rows, "y", min_iv=None, cluster=cluster)
        noise = (sum(n not in REAL for n in names) / (10 * books) for names in kept.values())
        real = sum(name in REAL for name in kept["customer"]) / (2 * books)
        table.append([months, *(f"{each:.1%}" for each in noise), f"{real:.0%}"])
    head = ["rows each", "noise, with no `cluster`", "noise, with it", "real columns, with it"]
    show(f"Columns that pass `screen`, in {books} panels of 1,000 customers", head, table)


def warning_of_a_panel(books: int = 30) -> None:
    def branches(seed: int) -> pl.DataFrame:
        """Independent loans, whose 300 branches differ a little in their risk."""
        rows, r = book(6000, 5, seed), np.random.default_rng(seed + books)
        branch = r.integers(300, size=6000)
        risk = 0.8 * rows["x0"].to_numpy() + 0.3 * r.normal(size=300)[branch] - 2.4
        return rows.with_columns(branch=branch, y=r.logistic(size=6000) < risk)

    cases = {f"panels of {n} rows each": partial(panel, 500, n) for n in (2, 4, 12)}
    cases["independent rows, with branches"] = branches
    table = []
    for label, make in cases.items():
        cards = (ob.Scorecard.build(make(seed), "y", folds=None) for seed in range(books))
        table.append([label, sum(has(card, "looks-like-panel") for card in cards)])
    show(f"`looks-like-panel`, of {books} books with no `cluster`", ["book", "warned"], table)


def copies(books: int = 10) -> None:
    def coarse(rows: int, seed: int) -> pl.DataFrame:
        return book(rows, 5, seed).select(pl.col(*SLOPES).round(), "noise4", "y")

    table = []
    for label, make in (("fine", partial(book, noise=5)), ("coarse", coarse)):
        later = make(60_000, seed=books)
        for times in (2, 10):
            gaps = []
            for seed in range(books):
                rows = make(4000, seed=seed + 100 * times)
                card = ob.Scorecard.build(pl.concat([rows, *[rows.filter("y")] * (times - 1)]), "y")
                gaps.append(
                    [estimate(card)[0] - true_gini(card, later), has(card, "multiplied-rows")]
                )
            gap, warned = np.mean(gaps, axis=0)
            table.append([label, times, f"{gap:+.3f}", f"{warned:.0%}"])
    head = ["columns", "copies of each bad", "`cv_gini` less the true Gini", "warned"]
    show(f"`build` on {books} books of 4,000 loans with copied bads", head, table)


def mortgages(splits: int = 4) -> None:
    """The event is a default within four periods. Half of the loans are held out."""
    rows = pl.read_csv(real_data.FOLDER / "mortgage_panel.csv.gz", infer_schema_length=None)
    ends = pl.when(pl.col("default_time") == 1).then("time").max().over("id")
    rows = rows.with_columns(y=(ends - pl.col("time") < 4).fill_null(False)).drop("default_time")
    loans, table = rows["id"].unique().sort(), []
    for cluster in (None, "id"):
        found = []
        for seed in range(splits):
            half = pl.col("id").is_in(loans.sample(fraction=0.5, seed=seed).implode())
            card = ob.Scorecard.build(rows.filter(half), "y", exclude="id", cluster=cluster)
            figures = true_gini(card, rows.filter(~half)), estimate(card)[0], len(card.bins)
            found.append([*figures, has(card, "looks-like-panel")])
        held, judged, columns, warned = np.mean(found, axis=0)
        table.append([cluster, f"{held:.3f}", f"{judged - held:+.3f}", columns, f"{warned:.0%}"])
    head = ["`cluster`", "Gini on other loans", "`cv_gini` less that", "columns", "warned"]
    show("`build` on mortgage_panel", head, table)

    card = ob.Scorecard.build(rows, "y", cluster="id", preset="classic", folds=None)
    woe = sm.add_constant(rows.select(card.bins.exprs()).to_numpy())
    model = sm.GLM(rows["y"].to_numpy() * 1.0, woe, sm.families.Binomial())
    theirs = model.fit(cov_type="cluster", cov_kwds={"groups": rows["id"].to_numpy()}).bse[1:]
    ours = card.statistics().filter(pl.col("column").is_in(list(card.bins)))["std_error"]
    gap = np.abs(ours.to_numpy() / theirs - 1).max()
    print(f"\nIts clustered standard errors differ from statsmodels' by at most {gap:.1e}.")


def reject_inference() -> None:
    rows, later = applicants(30_000, 0).drop("truth"), applicants(300_000, 1)
    booked, table = later.filter(~pl.col("declined")), []
    for factor in (None, 1, 2, 3):
        how = {"declined": "declined", "odds_factor": factor} if factor else {"exclude": "declined"}
        card = ob.Scorecard.build(rows, "y", null_target="ignore", **how)
        everyone, known = (
            card.evaluate(each, "truth").row(0, named=True) for each in (later, booked)
        )
        rates = (f"{each['predicted_rate']:.1%}" for each in (everyone, known))
        ginis = everyone["gini"], known["gini"], estimate(card)[0]
        table.append([factor or "no inference", *rates, *(f"{each:.3f}" for each in ginis)])
    head = [
        "`odds_factor`",
        f"predicted for applicants ({later['truth'].mean():.1%} is true)",
        f"for booked loans ({booked['truth'].mean():.1%})",
        *("Gini on applicants", "on booked loans", "`cv_gini`"),
    ]
    show("Reject inference, where the old policy saw more than the card does", head, table)


def speed() -> None:
    table = []
    for preset in PRESETS:
        build, ratios = partial(ob.Scorecard.build, target="y", preset=preset), []
        rows = panel(5000, 12, seed=0)
        plain, clustered = (partial(build, rows, **{k: "customer"}) for k in ("exclude", "cluster"))
        ratios.append(np.divide(*in_turns(clustered, plain, repeats=3)))
        rows = applicants(60_000, 0).drop("truth")
        plain = partial(build, rows, exclude="declined", null_target="ignore")
        inferring = partial(build, rows, declined="declined", odds_factor=2)
        ratios.append(np.divide(*in_turns(inferring, plain, repeats=3)))
        table.append([preset, *(f"{each:.2f}" for each in ratios)])
    head = ["preset", "with `cluster`", "with `declined`"]
    show("The time of `build` on 60,000 rows, over that of a plain one", head, table)


def main() -> None:
    customers()
    screening()
    warning_of_a_panel()
    copies()
    if real_data.FOLDER.is_dir():
        mortgages()
    reject_inference()
    speed()
