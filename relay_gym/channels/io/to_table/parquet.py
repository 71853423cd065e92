"""Parquet files."""

from pathlib import Path

from relay_gym.channels.io import limits
from relay_gym.channels.io.errors import ReadError
from relay_gym.channels.io.limits import check_row_count, check_size
from relay_gym.channels.io.table import Request, Table
from relay_gym.channels.io.to_table.extras import import_extra
from relay_gym.channels.io.to_table.frames import build_table


def read_parquet(path: Path, request: Request) -> Table:
    parquet = import_extra("pyarrow.parquet", "Parquet")
    arrow = import_extra("pyarrow", "Parquet")
    try:
        with parquet.ParquetFile(path) as file:
            groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
            check_row_count(rows := sum(group.num_rows for group in groups))
            check_size(sum(group.total_byte_size for group in groups))
            header = file.schema_arrow.names
            chosen = [header[place] for place in request.locate(header).values()]
            kinds = [file.schema_arrow.field(name).type for name in chosen]
            if nested := [
                name for name in chosen if arrow.types.is_nested(file.schema_arrow.field(name).type)
            ]:
                raise ReadError(f"its column {nested[0]!r} holds lists or records; give each value a row")
            # The stated size is that of the encoded values, where a constant column takes no room.
            check_size(
                rows * sum(kind.byte_width for kind in kinds if arrow.types.is_fixed_size_binary(kind))
            )
            texts = [
                place
                for place, field in enumerate(file.schema_arrow)
                if str(field.type) in ("string", "large_string") and header.count(field.name) == 1
            ]
        if rows * len(texts) > limits.MOST_CELLS:
            texts = list({texts[0], texts[-1]})  # A footer's label is in the first, or in pandas' index.
        chosen = list({*chosen, *(header[place] for place in texts)})
        # As dictionaries, a long name in millions of rows takes its room once.
        columns = parquet.read_table(path, columns=chosen, read_dictionary=chosen, partitioning=None)
    except arrow.ArrowException as error:
        raise ReadError(f"it is damaged or cut short ({error})") from None
    return build_table(
        header,
        lambda place: columns[header[place]].to_pandas(integer_object_nulls=True),
        request,
        "Parquet",
        also_read=texts,
    )
