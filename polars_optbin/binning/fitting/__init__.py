"""The one road from options and rows to fitted bins: choose, count, solve, assemble."""
