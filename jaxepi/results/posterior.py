"""NUTS draws as a NetCDF tree that ArviZ opens."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

Draws = dict[str, dict[str, np.ndarray]]
"""Arrays with axes (chain, draw), by region and parameter."""


def write_posterior(draws: Mapping[str, Mapping[str, np.ndarray]], path: Path) -> None:
    """One `posterior` group whose variables have the axes (chain, draw, region)."""
    import xarray as xr

    names = dict.fromkeys(name for region in draws.values() for name in region)
    shape = next(values.shape for region in draws.values() for values in region.values())
    absent = np.full(shape, np.nan)
    variables = {
        # NetCDF forbids "/" in a name, and formula terms may hold one.
        name.replace("/", "\N{DIVISION SLASH}"): (
            ("chain", "draw", "region"),
            np.stack([region.get(name, absent) for region in draws.values()], axis=-1),
            {"parameter": name},
        )
        for name in names
    }
    axes = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1]), "region": list(draws)}
    tree = xr.DataTree.from_dict({"posterior": xr.Dataset(variables, coords=axes)})
    tree.to_netcdf(path, engine="h5netcdf")


def read_posterior(path: Path) -> Draws:
    import xarray as xr

    with xr.open_dataset(path, group="posterior", engine="h5netcdf") as posterior:
        arrays = {v.attrs["parameter"]: v.to_numpy() for v in posterior.data_vars.values()}
        regions = [str(region) for region in posterior["region"].to_numpy()]
    return {
        region: {k: v[..., index] for k, v in arrays.items() if not np.isnan(v[..., index]).all()}
        for index, region in enumerate(regions)
    }
