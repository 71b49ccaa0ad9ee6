//! Tables to Parquet, and to Arrow in memory.

use std::io::Write;
use std::sync::Arc;

use polars_arrow::array::{Array, BooleanArray, PrimitiveArray, StructArray, Utf8Array};
use polars_arrow::datatypes::{ArrowDataType, ArrowSchema, Field};
use polars_arrow::ffi::{ArrowArrayStream, export_iterator};
use polars_arrow::record_batch::RecordBatchT;
use polars_buffer::Buffer;
use polars_parquet::write::{
    self, CompressionOptions, Encoding, FileWriter, StatisticsOptions, Version, WriteOptions,
};

use crate::{Column, Error, Result, Table};

const OPTIONS: WriteOptions = WriteOptions {
    statistics: StatisticsOptions {
        min_value: true,
        max_value: true,
        distinct_count: false,
        null_count: true,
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
}
