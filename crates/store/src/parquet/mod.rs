//! Parquet files, through polars's Arrow and Parquet crates alone, which build far sooner than polars.

mod pandas;
mod read;
mod write;

pub(crate) use read::columns;
pub use write::ParquetWriter;
