"""Tables whose columns have names and types: Parquet, pandas and Polars frames, and dictionaries."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from jaxmpp.demand.tables.cells import BATCH_CELLS, Batch, Column, Sheet, as_text, cell_text, check_width
from jaxmpp.errors import InputError
from jaxmpp.model.keys import check_size


def _plain(column: Column) -> Column:
    """One of the few kinds of column that the later stages know."""
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if isinstance(column, np.ndarray):
        return column
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _plain(column.dictionary.cast(_plain(column.dictionary).type).take(column.indices))
    if kind in (pa.string(), pa.large_string(), pa.string_view(), pa.null()):
        column = column.cast(pa.string())
        return column.fill_null("") if column.null_count else column
    if pa.types.is_integer(kind) or pa.types.is_temporal(kind) or kind in (pa.float32(), pa.float64()):
        return column
    return np.fromiter(column.to_pylist(), object, len(column))


def _sheet(names: Sequence[Any], parts: Callable[[int], Iterator[Sequence[Column]]]) -> Sheet:
    check_width(len(names))

    def body(_header: int, size: int = BATCH_CELLS // max(len(names), 1)) -> Iterator[Batch]:
        row = 1
        for columns in parts(size):
            yield Batch(np.arange(row, row + len(columns[0])), [_plain(column) for column in columns])
            row += len(columns[0])

    head = [[cell_text(name) for name in names]]
    if names and (first := next(body(0, 200), None)):
        texts = [as_text(column) for column in first.columns]
        head += [[text.at(row) for text in texts] for row in range(len(first.rows))]
    return Sheet(head, body, typed=True)


def _pandas_column(series: Any) -> Column:
    if series.dtype.name.startswith("period"):
        series = series.astype(str)
    if series.dtype != object:
        return pa.array(series, from_pandas=True)
    return series.where(series.notna(), None).to_numpy()


def _named_columns(frame: Any) -> list[tuple[Any, Column]]:
    if isinstance(frame, Mapping):
        try:
            columns = [(name, np.fromiter(cells, object)) for name, cells in frame.items()]
        except TypeError:
            raise InputError("expected a list of cells for each column.") from None
        if len({len(cells) for _, cells in columns}) > 1:
            raise InputError("the columns differ in length; give each a cell for every row.")
        return columns
    if hasattr(frame, "iloc"):
        levels = [frame.index.get_level_values(level).to_series() for level in range(frame.index.nlevels)]
        # Row numbers say nothing; any other index holds labels.
        labels = [
            (level.name, level) for level in levels if level.name is not None or level.dtype.kind != "i"
        ]
        labels = [(name, level) for name, level in labels if name is None or name not in frame.columns]
        return [(name, _pandas_column(series)) for name, series in (*labels, *frame.items())]
    table = pa.table(frame.collect() if hasattr(frame, "collect") else frame)
    return list(zip(table.column_names, table.columns, strict=True))


def open_frame(frame: Any) -> Sheet:
    try:
        named = _named_columns(frame)
    except InputError:
        raise
    except (pa.ArrowException, TypeError, ValueError):
        raise InputError(
            f"expected a path, or a pandas or Polars frame, not {type(frame).__name__}."
        ) from None

    def parts(size: int) -> Iterator[Sequence[Column]]:
        for start in range(0, len(named[0][1]), size):
            yield [column[start : start + size] for _, column in named]

    return _sheet([name for name, _ in named], parts)


def open_parquet(path: Path) -> Sheet:
    from pyarrow import parquet

    def damaged(error: Exception) -> InputError:
        return InputError(f"cannot be read as Parquet ({str(error).strip()}); write it again.")

    try:
        with pa.OSFile(str(path)) as file:
            reader = parquet.ParquetFile(file)
            schema, rows = reader.schema_arrow, reader.metadata.num_rows
    except (pa.ArrowException, OSError) as error:
        raise damaged(error) from None
    check_size("demand figures", rows)
    # pandas stores its index last, and calls one without a name __index_level_0__.
    index = [name for name in (schema.pandas_metadata or {}).get("index_columns", []) if name in schema.names]
    unnamed = [name for name in index if name.startswith("__index_level_")]
    order = sorted(range(len(schema)), key=lambda column: schema[column].name not in index)
    order = [c for c in order if not (schema[c].name in unnamed and pa.types.is_integer(schema[c].type))]
    has_periods = any(b"pandas.period" in (field.metadata or {}).values() for field in schema)
    if has_periods or any(getattr(field.type, "extension_name", "") == "pandas.period" for field in schema):
        raise InputError(
            "holds pandas periods, which are stored as bare numbers; write them with .astype(str)."
        )

    def parts(size: int) -> Iterator[Sequence[Column]]:
        try:
            with pa.OSFile(str(path)) as file:
                reader = parquet.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
                for batch in reader.iter_batches(size, use_threads=False):
                    yield [batch.column(column) for column in order]
        except (pa.ArrowException, OSError) as error:
            raise damaged(error) from None

    return _sheet(["" if schema[c].name in unnamed else schema[c].name for c in order], parts)
