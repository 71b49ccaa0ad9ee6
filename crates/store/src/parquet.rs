//! Parquet files, through polars's Arrow and Parquet crates alone, which build far sooner than polars.

use std::io::{Cursor, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use polars_arrow::array::{Array, BooleanArray, PrimitiveArray, StructArray, Utf8Array, Utf8ViewArray};
use polars_arrow::datatypes::{ArrowDataType, ArrowSchema, Field, TimeUnit};
use polars_arrow::ffi::{ArrowArrayStream, export_iterator};
use polars_arrow::record_batch::RecordBatchT;
use polars_buffer::Buffer;
use polars_parquet::read::{self, BasicDecompressor, PageReader};
use polars_parquet::write::{
    self, CompressionOptions, Encoding, FileWriter, StatisticsOptions, Version, WriteOptions,
};

use crate::sheet::MOST_CELLS;
use crate::{Column, Error, Result, Table};

const OPTIONS: WriteOptions = WriteOptions {
    statistics: StatisticsOptions {
        min_value: false,
        max_value: false,
        distinct_count: false,
        null_count: false,
        binary_statistics_truncate_length: None,
    },
    version: Version::V1,
    compression: CompressionOptions::Snappy,
    data_page_size: None,
};

/// Writes a file one table at a time, so that a large result never has to be in memory whole.
pub struct ParquetWriter<W: Write> {
    writer: FileWriter<W>,
    name: String,
}

fn array(column: &Column) -> Box<dyn Array> {
    match column {
        Column::Number(values) => {
            let gaps = values.iter().any(|value| value.is_nan());
            let present = gaps.then(|| values.iter().map(|value| !value.is_nan()).collect());
            PrimitiveArray::from_vec(values.clone()).with_validity(present).boxed()
        }
        Column::Integer(values) => PrimitiveArray::from_vec(values.clone()).boxed(),
        Column::Text(values) => Utf8Array::<i64>::from_slice(values).boxed(),
        Column::Flag(values) => BooleanArray::from_slice(values).boxed(),
    }
}

fn field((name, column): (&String, &Column)) -> Field {
    let kind = match column {
        Column::Number(_) => ArrowDataType::Float64,
        Column::Integer(_) => ArrowDataType::Int64,
        Column::Text(_) => ArrowDataType::LargeUtf8,
        Column::Flag(_) => ArrowDataType::Boolean,
    };
    Field::new(name[..].into(), kind, matches!(column, Column::Number(_)))
}

impl<W: Write> ParquetWriter<W> {
    /// `shape` gives the columns; its rows are not written. `name` is for messages.
    pub fn new(sink: W, name: &str, shape: &Table) -> Result<Self> {
        let schema: ArrowSchema = shape.columns.iter().map(field).collect();
        let writer = FileWriter::try_new(sink, schema, OPTIONS).map_err(|cause| unwritten(name, cause))?;
        Ok(Self { writer, name: name.to_owned() })
    }

    pub fn write(&mut self, table: &Table) -> Result<()> {
        if table.height() == 0 {
            return Ok(());
        }
        let arrays = table.columns.values().map(array).collect();
        let batch = RecordBatchT::try_new(table.height(), Arc::new(self.writer.schema().clone()), arrays)
            .map_err(|cause| unwritten(&self.name, cause))?;
        let encodings = Buffer::from(vec![vec![Encoding::Plain]; table.columns.len()]);
        let group =
            write::row_group_iter(batch, encodings, self.writer.parquet_schema().fields().to_vec(), OPTIONS);
        self.writer.write(table.height() as u64, group).map_err(|cause| unwritten(&self.name, cause))
    }

    pub fn finish(mut self) -> Result<W> {
        self.writer.end(None).map_err(|cause| unwritten(&self.name, cause))?;
        Ok(self.writer.into_inner())
    }
}

fn unwritten(name: &str, cause: impl std::fmt::Display) -> Error {
    Error::Failed(format!("cannot write {name}: {cause}"))
}

type Reading<T> = std::result::Result<T, Box<dyn std::error::Error>>;

impl Table {
    /// The table as a stream of Arrow's C interface, which another library in this process can take over.
    #[doc(hidden)]
    pub fn to_arrow_stream(&self) -> ArrowArrayStream {
        let kind = ArrowDataType::Struct(self.columns.iter().map(field).collect());
        let columns = self.columns.values().map(array).collect();
        let rows = StructArray::new(kind.clone(), self.height(), columns, None).boxed();
        export_iterator(Box::new(std::iter::once(Ok(rows))), Field::new("".into(), kind, false))
    }

    pub fn to_parquet(&self, name: &str) -> Result<Vec<u8>> {
        let mut writer = ParquetWriter::new(Vec::new(), name, self)?;
        writer.write(self)?;
        writer.finish()
    }

    /// Dates come back as ISO text, and whole numbers with gaps as numbers.
    pub fn from_parquet(name: &str, bytes: Vec<u8>) -> Result<Self> {
        // The decoder asserts on some damaged files instead of returning an error.
        let table =
            catch_unwind(AssertUnwindSafe(|| decode(bytes))).unwrap_or_else(|_| Err("it is damaged".into()));
        table.map_err(|cause| Error::Input(format!("{name} cannot be read as Parquet: {cause}")))
    }
}

fn decode(bytes: Vec<u8>) -> Reading<Table> {
    let metadata = read::read_metadata(&mut Cursor::new(&bytes))?;
    let schema = read::infer_schema(&metadata)?;
    let rows = metadata.row_groups.iter().fold(0usize, |rows, group| rows.saturating_add(group.num_rows()));
    if rows.saturating_mul(schema.len()) > 10 * MOST_CELLS {
        return Err(format!("it has more than {} cells", 10 * MOST_CELLS).into());
    }
    let bytes = Buffer::from(bytes);
    let mut table = Table::default();
    for field in schema.iter_values() {
        let mut field = Field::new(field.name.clone(), field.dtype.clone(), field.is_nullable);
        if let ArrowDataType::Dictionary(_, values, _) = &field.dtype {
            field.dtype = (**values).clone();
        }
        if matches!(field.dtype, ArrowDataType::Utf8 | ArrowDataType::LargeUtf8) {
            field.dtype = ArrowDataType::Utf8View;
        }
        let mut arrays = Vec::new();
        for group in &metadata.row_groups {
            let (mut pages, mut types) = (Vec::new(), Vec::new());
            for chunk in group.columns_under_root_iter(&field.name).ok_or("a column is missing")? {
                let range = chunk.byte_range();
                if range.start > range.end
                    || range.end > bytes.len() as u64
                    || chunk.num_values() as usize > rows
                {
                    return Err("it is cut short or damaged, or has a nested column".into());
                }
                let own = Cursor::new(bytes.clone().sliced(range.start as usize..range.end as usize));
                pages.push(BasicDecompressor::new(
                    PageReader::new(own, chunk, Vec::new(), bytes.len()),
                    Vec::new(),
                ));
                types.push(&chunk.descriptor().descriptor.primitive_type);
            }
            arrays.extend(read::column_iter_to_arrays(pages, types, field.clone(), None)?.0);
        }
        let column = column(&field.dtype, &arrays)
            .ok_or_else(|| format!("column `{}` is of the type {:?}", field.name, field.dtype))?;
        if column.length() != rows {
            return Err("its columns differ in length".into());
        }
        table.columns.insert(field.name.to_string(), column);
    }
    Ok(table)
}

/// Every array as the type `A`, with each of its cells put through `convert`.
fn gather<'a, A: 'static, T>(
    arrays: &'a [Box<dyn Array>],
    convert: impl Fn(&'a A) -> Vec<T>,
) -> Option<Vec<T>> {
    arrays.iter().try_fold(Vec::new(), |mut all, array| {
        all.extend(convert(array.as_any().downcast_ref()?));
        Some(all)
    })
}

fn column(kind: &ArrowDataType, arrays: &[Box<dyn Array>]) -> Option<Column> {
    use ArrowDataType as Type;
    macro_rules! cells {
        ($native:ty, $convert:expr) => {
            gather(arrays, |array: &PrimitiveArray<$native>| {
                array.iter().map(|cell| cell.copied().map($convert)).collect()
            })?
        };
    }
    let numbers = |cells: Vec<Option<f64>>| {
        Column::Number(cells.into_iter().map(|cell| cell.unwrap_or(f64::NAN)).collect())
    };
    let integers = |cells: Vec<Option<i64>>| match cells.iter().copied().collect() {
        Some(all) => Column::Integer(all),
        None => numbers(cells.into_iter().map(|cell| cell.map(|whole| whole as f64)).collect()),
    };
    let moments = |seconds: Vec<Option<i64>>| {
        let text = |second| Some(chrono::DateTime::from_timestamp(second?, 0)?.naive_utc().to_string());
        Column::Text(seconds.into_iter().map(|second| text(second).unwrap_or_default()).collect())
    };
    Some(match kind {
        Type::Float64 => numbers(cells!(f64, |x| x)),
        Type::Float32 => numbers(cells!(f32, |x| x.to_string().parse().unwrap_or(f64::NAN))),
        Type::Int64 => integers(cells!(i64, |x| x)),
        Type::Int32 => integers(cells!(i32, i64::from)),
        Type::Int16 => integers(cells!(i16, i64::from)),
        Type::Int8 => integers(cells!(i8, i64::from)),
        Type::UInt64 => numbers(cells!(u64, |x| x as f64)),
        Type::UInt32 => integers(cells!(u32, i64::from)),
        Type::UInt16 => integers(cells!(u16, i64::from)),
        Type::UInt8 => integers(cells!(u8, i64::from)),
        Type::Date32 => moments(cells!(i32, |day| i64::from(day) * 86_400)),
        Type::Date64 | Type::Timestamp(TimeUnit::Millisecond, _) => moments(cells!(i64, |x| x / 1_000)),
        Type::Timestamp(TimeUnit::Second, _) => moments(cells!(i64, |x| x)),
        Type::Timestamp(TimeUnit::Microsecond, _) => moments(cells!(i64, |x| x / 1_000_000)),
        Type::Timestamp(TimeUnit::Nanosecond, _) => moments(cells!(i64, |x| x / 1_000_000_000)),
        Type::Null => Column::Number(vec![f64::NAN; arrays.iter().map(|array| array.len()).sum()]),
        Type::Boolean => Column::Flag(gather(arrays, |array: &BooleanArray| {
            array.iter().map(|flag| flag == Some(true)).collect()
        })?),
        Type::Utf8View => Column::Text(gather(arrays, |array: &Utf8ViewArray| {
            array.iter().map(|text| text.unwrap_or("").to_owned()).collect()
        })?),
        _ => return None,
    })
}
