"""What people look at. It lays out figures that `scorecard/validation/` has computed.

- `reports/` has the printed tables, the charts, the HTML report and the workbook.
- `editor/` has the notebook widget in which a modeller moves the cuts.
"""
