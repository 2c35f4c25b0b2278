"""The report: one HTML file with inline SVG charts, no script, and nothing to fetch."""
