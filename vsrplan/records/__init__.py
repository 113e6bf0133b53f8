"""The JSON that results hold, as TypedDicts.

A result is a `common.Stamp` and the record of its command. A key is required if every version 1
result of that command has it. JSON has no NaN or infinity, so a number that may be one is
`float | None`. Branches and generators go by row, counted from 1, and buses by number.
"""
