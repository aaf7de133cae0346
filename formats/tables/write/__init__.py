"""Write panels as wide tables and workbooks."""
