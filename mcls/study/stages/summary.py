"""Statistics over the seeds, for each curve and M."""

import numpy as np
import pandas as pd

from mcls.status import Status
from mcls.study.options import option_columns

_CURVE = ["problem", "d", "output", "method", "n_rule"]
_NORMAL_975 = 1.959963984540054
# An error within these multiples of rounding, or of the reference's uncertainty, has no slope.
_ROUNDING_FLOOR = 100 * np.finfo(float).eps
_UNCERTAINTY_FLOOR = 3


def summarise(errors: pd.DataFrame) -> pd.DataFrame:
    """One row per curve and M. It holds no run times, so that equal studies give equal files."""
    group = errors.groupby([*_CURVE, "M"], sort=False).ngroup()
    cells = _per_cell(errors, group).groupby(group)
    columns = errors.groupby(group)
    summary = columns[[*_CURVE, "M"]].first()
    for name in ("n", "basis_size", "evaluations"):
        summary[name] = columns[name].median().round().astype("Int64")
    summary["seeds"] = columns.size()
    summary["failed"] = summary["seeds"] - columns["estimate"].count()
    summary["status"] = _status(errors, group)
    summary["reference"] = columns["reference"].first()
    summary["reference_uncertainty"] = columns["reference_uncertainty"].first()
    summary["mean"] = columns["estimate"].mean()
    summary["bias"] = cells["deviation"].mean()
    summary["rmse"] = np.sqrt(cells["scaled_square"].mean()) * columns["error"].max()
    summary["mse"] = summary["rmse"] ** 2
    summary["error_q25"] = columns["error"].quantile(0.25)
    summary["error_median"] = columns["error"].median()
    summary["error_q75"] = columns["error"].quantile(0.75)
    summary["cond_median"] = columns["cond"].median()
    summary["stderr_median"] = columns["stderr"].median()
    summary["interval_width"] = cells["width"].median()
    summary["coverage"] = cells["covered"].mean()
    summary["coverage_classic"] = cells["covered_classic"].mean()
    summary["work"] = columns["work" if "work" in errors else "evaluations"].median()
    summary["slope"] = np.nan
    for _, curve in summary.groupby(_CURVE):
        summary.loc[curve.index, "slope"] = _slope(curve)
    summary["expected_slope"] = columns["expected_slope"].first()
    summary["work"] = summary.pop("work")  # after the columns of mcls 0.1, which keep their places
    for name in option_columns(errors):
        summary[name] = columns[name].first()
    return summary.reset_index(drop=True)


def _per_cell(errors: pd.DataFrame, group: pd.Series) -> pd.DataFrame:
    error, reference = errors["error"], errors["reference"]
    width = errors["upper"] - errors["lower"]
    classic = errors["stderr_classic"]
    # Scaled, since the square of an error of 1e-200 is no float.
    largest = error.groupby(group).transform("max")
    covered = reference.between(errors["lower"], errors["upper"])
    return pd.DataFrame(
        {
            "deviation": errors["estimate"] - reference,
            "scaled_square": (error / largest.where(largest.between(0, np.inf, "neither"), 1)) ** 2,
            "width": width,
            "covered": covered.astype(float).where(width.notna()),
            "covered_classic": (error <= _NORMAL_975 * classic)
            .astype(float)
            .where(classic.notna()),
        }
    )


def _status(errors: pd.DataFrame, group: pd.Series) -> pd.Series:
    """The commonest status other than "ok", if there is one."""
    confirmed = errors["reference_confirmed"].groupby(group).first()
    status = confirmed.map({True: Status.OK, False: Status.UNCONFIRMED_REFERENCE})
    doubtful = errors["status"] != Status.OK
    pairs = pd.DataFrame({"group": group[doubtful], "status": errors["status"][doubtful]})
    counts = pairs.groupby(["group", "status"]).size().reset_index(name="count")
    commonest = counts.sort_values("count", ascending=False, kind="stable").drop_duplicates("group")
    status[commonest["group"].to_numpy()] = commonest["status"].to_numpy()
    return status


def _slope(curve: pd.DataFrame) -> float:
    """Of log RMSE against log work, which is the evaluations unless the model has levels."""
    rmse = curve["rmse"].to_numpy(float)
    work = curve["work"].to_numpy(float, na_value=np.nan)
    floor = max(
        _ROUNDING_FLOOR * abs(curve["reference"].iloc[0]),
        _UNCERTAINTY_FLOOR * curve["reference_uncertainty"].iloc[0],
    )
    usable = np.isfinite(rmse) & (rmse > floor) & (work > 0)
    if len(set(work[usable])) < 2:
        return np.nan
    return float(np.polyfit(np.log(work[usable]), np.log(rmse[usable]), 1)[0])
