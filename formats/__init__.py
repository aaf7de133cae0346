"""Files to and from :class:`Panel` and :class:`Stack`. GDAL and pandas, and no QGIS or Qt."""
