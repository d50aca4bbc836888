"""What users write as text: formulas, `name(option=value)`, n-rules, arguments and encodings."""
