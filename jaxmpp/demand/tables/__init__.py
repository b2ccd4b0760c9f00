"""The stages of reading a demand table, which `reader` runs in this order.

1. Open the source as a `Sheet` (`cells`): `delimited`, `workbook` with `xlsx`, or `frames`.
2. Find the header (`header`), and bring an unusual table into an ordinary form: `header_forms`, `grids`.
3. Decide from the first rows what each column is for (`layouts`, with `columns` and `period_columns`).
   Other programs' exports are recognised by `exports`, with `forecasts` and `reports`.
   `bound_columns` finds the bounds of a forecast, and `bound_figures` reads them in the next stage.
4. Pass over all rows (`passes`, `rows`). `sifting` drops those without demand, with `captions`.
   `choosing` applies `where` and `skip`, `flaws` refuses broken cells, and `numbers` reads the figures.
   `years`, `logs` and `daily` work out each row's period.
5. Put each figure in its place (`assemble`), keep the periods between `from` and `to` (`window`), and drop
   a task that is the sum of the others (`totals`).

An *axis* is "scenario", "period" or "task". A *label* is the text that places a row on an axis, and its
*code* is its number among that axis's labels. A *figure* is a number in a cell. A column is known by its
index from 0, and a row by the number that a spreadsheet shows for it.
"""
