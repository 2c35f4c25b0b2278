from polars_optbin.kernels.rounding import SLACK as SLACK
