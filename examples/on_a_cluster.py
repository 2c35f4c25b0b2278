"""Fit and then score on a Dask cluster, here two local worker processes. Needs the extra `dask`."""

import tempfile
from pathlib import Path

import polars as pl
from distributed import Client, LocalCluster
from loan_book import loan_book

import polars_optbin as ob


def score(bins: ob.BinningSet, source: Path) -> Path:
    scored = source.with_name(f"scored-{source.name}")
    bins.transform(pl.scan_parquet(source)).sink_parquet(scored)
    return scored


def main(folder: Path, client: Client) -> None:
    # On a real cluster, these are paths or URLs that every worker can read.
    paths = [folder / f"loans-{seed}.parquet" for seed in range(4)]
    for seed, path in enumerate(paths):
        loan_book(seed=seed).drop("year").write_parquet(path)

    partitions = [pl.scan_parquet(path) for path in paths]
    bins = ob.fit(partitions, "default", special_values=[-999], executor=client)
    print(bins)

    scored = client.gather([client.submit(score, bins, path) for path in paths])
    print(f"Scored {pl.scan_parquet(scored).select(pl.len()).collect().item():,} synthetic loans.")


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        main(Path(folder), client)
