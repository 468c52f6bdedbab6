"""The files of one scenario: GIS layers, GPS tracks and the print map."""
