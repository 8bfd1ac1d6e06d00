"""Names in our tables that writers and readers share."""

# They hold text, however much a cell may look like a number.
TEXT_COLUMNS = (
    *("state", "from", "to", "transition", "group", "observable", "parameter", "variable"),
    *("label", "unit", "cycle", "row", "column", "note", "paper", "measured"),
)
