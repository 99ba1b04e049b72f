"""Outside formats in; Arrow tables or sample arrays out."""
