//! Parquet, as we and others write it, to columns.

use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use chrono::{DateTime, FixedOffset, NaiveDateTime};
use indexmap::IndexMap;
use polars_arrow::array::{Array, BooleanArray, PrimitiveArray, Utf8ViewArray};
use polars_arrow::datatypes::{ArrowDataType, Field, TimeUnit};
use polars_buffer::Buffer;
use polars_parquet::read::{self, BasicDecompressor, FileMetadata, PageReader};

use super::pandas;
use crate::sheet::MOST_CELLS;
use crate::{Column, Error, Result, Table};

type Reading<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Each column, or the type that keeps it from being read.
pub(crate) type Columns = IndexMap<String, std::result::Result<Column, String>>;

fn unreadable(name: &str, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("{name} cannot be read as Parquet: {cause}"))
}

pub(crate) fn columns(name: &str, bytes: Vec<u8>) -> Result<Columns> {
    // The decoder asserts on some damaged files instead of returning an error.
    let columns =
        catch_unwind(AssertUnwindSafe(|| decode(bytes))).unwrap_or_else(|_| Err("it is damaged".into()));
    columns.map_err(|cause| unreadable(name, cause))
}

impl Table {
    /// Dates come back as ISO text, and whole numbers with gaps as numbers.
    pub fn from_parquet(name: &str, bytes: Vec<u8>) -> Result<Self> {
        let mut table = Table::default();
        for (title, column) in columns(name, bytes)? {
            let column =
                column.map_err(|kind| unreadable(name, format!("column `{title}` is of the type {kind}")))?;
            table.columns.insert(title, column);
        }
        Ok(table)
    }
}

fn decode(bytes: Vec<u8>) -> Reading<Columns> {
    let metadata = read::read_metadata(&mut Cursor::new(&bytes))?;
    // The file's own schema serves where Arrow's copy has a type that polars does not know.
    let schema = catch_unwind(AssertUnwindSafe(|| read::infer_schema(&metadata).ok())).ok().flatten();
    let schema = schema.unwrap_or_else(|| read::schema::parquet_to_arrow_schema(metadata.schema().fields()));
    let rows = metadata.row_groups.iter().fold(0usize, |rows, group| rows.saturating_add(group.num_rows()));
    if rows.saturating_mul(schema.len()) > 10 * MOST_CELLS {
        return Err(format!("it has more than {} cells", 10 * MOST_CELLS).into());
    }

    let (bytes, mut columns) = (Buffer::from(bytes), Columns::new());
    for field in schema.iter_values() {
        let kind = match field.dtype.to_storage() {
            ArrowDataType::Dictionary(_, values, _) => &**values,
            kind => kind,
        };
        let kind = match kind {
            ArrowDataType::Utf8 | ArrowDataType::LargeUtf8 => ArrowDataType::Utf8View,
            kind => kind.clone(),
        };
        // With no arrays to convert, this only asks whether the type is known.
        let mut found = column(&kind, &[]);
        if found.is_some() {
            let plain = Field::new(field.name.clone(), kind.clone(), field.is_nullable);
            found = column(&kind, &arrays(&bytes, &metadata, &plain, rows)?);
        }
        if found.as_ref().is_some_and(|column| column.length() != rows) {
            return Err("its columns differ in length".into());
        }
        columns.insert(field.name.to_string(), found.ok_or_else(|| format!("{kind:?}")));
    }

    let notes = metadata.key_value_metadata().iter().flatten();
    if let Some(json) = notes.filter(|note| note.key == "pandas").find_map(|note| note.value.as_ref()) {
        pandas::restore(&mut columns, json, rows);
    }
    Ok(columns)
}

/// One column's arrays, from every group of rows.
fn arrays(
    bytes: &Buffer<u8>,
    metadata: &FileMetadata,
    field: &Field,
    rows: usize,
) -> Reading<Vec<Box<dyn Array>>> {
    let mut arrays = Vec::new();
    for group in &metadata.row_groups {
        let (mut pages, mut types) = (Vec::new(), Vec::new());
        for chunk in group.columns_under_root_iter(&field.name).ok_or("a column is missing")? {
            let range = chunk.byte_range();
            if range.start > range.end || range.end > bytes.len() as u64 || chunk.num_values() as usize > rows
            {
                return Err("it is cut short or damaged".into());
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
    Ok(arrays)
}

/// The date and time in the zone that the column names, which is what its writer saw.
fn local(seconds: i64, zone: Option<&str>) -> Option<NaiveDateTime> {
    let moment = DateTime::from_timestamp(seconds, 0)?;
    match zone {
        None => Some(moment.naive_utc()),
        Some(zone) => match zone.parse::<chrono_tz::Tz>() {
            Ok(zone) => Some(moment.with_timezone(&zone).naive_local()),
            Err(_) => Some(moment.with_timezone(&zone.parse::<FixedOffset>().ok()?).naive_local()),
        },
    }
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
    let zone = if let Type::Timestamp(_, zone) = kind { zone.as_deref() } else { None };
    local(0, zone)?;
    let moments = |seconds: Vec<Option<i64>>| {
        let text = |second: Option<i64>| Some(local(second?, zone)?.to_string());
        Column::Text(seconds.into_iter().map(|second| text(second).unwrap_or_default()).collect())
    };
    Some(match kind {
        Type::Float64 => numbers(cells!(f64, |x| x)),
        Type::Float32 => numbers(cells!(f32, |x| x.to_string().parse().unwrap_or(f64::NAN))),
        // Through text, so that 0.1 is the double nearest to 0.1.
        Type::Decimal(_, scale) => {
            numbers(cells!(i128, |x| format!("{x}e-{scale}").parse().unwrap_or(f64::NAN)))
        }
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
