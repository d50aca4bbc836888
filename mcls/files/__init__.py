"""Samples and designs in files: CSV, TSV and parquet, as people save them."""
