"""The `optbin` command.

`main` runs what `parser` and `flags` declare. Each command has a module: `fitting`, `scorecard`,
`scoring`, `checking` and `exporting`. They read through `input_files`, and print through `output`.
"""
