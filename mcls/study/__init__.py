"""A study: from config.yaml, through a plan of jobs, to the stages that write its tables.

The modules here hold the words that those folders share: cells, settings, options, names and the
user's files.
"""
