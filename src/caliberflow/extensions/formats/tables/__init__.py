"""The one reader of tables: of rates, of points, of records and of all other measurements."""
