"""How results reach the disk: parquet tables, web pages and atomic writes."""
