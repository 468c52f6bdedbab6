"""CSV files and workbooks. Nothing here imports a GIS library."""
