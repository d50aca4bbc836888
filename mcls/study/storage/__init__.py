"""How results reach the disk: parquet tables and web pages."""
