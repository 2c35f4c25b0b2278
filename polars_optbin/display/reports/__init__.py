"""What people look at: printed tables, charts, HTML and workbooks."""
