"""The one reader of tables: delimited text, workbooks and Parquet."""
