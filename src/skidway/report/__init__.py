"""What people read and open: GIS layers, tables, maps and pages."""
