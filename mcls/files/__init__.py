"""Samples and designs in files: CSV, TSV, workbooks and parquet, as people save them."""
