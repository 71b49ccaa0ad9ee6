//! People's tables in, Parquet out, and run folders.
//!
//! A [`Sheet`] is a table as somebody saved it; `priors` and `targets` read their rows from one. A
//! [`Table`] is typed results. A [`RunFolder`] holds finished stages, each described by a
//! [`Manifest`] and written through a [`Stage`], whose [`Journal`] lets a killed job resume.
//!
//! ```
//! use epical_store::{ReadOptions, Sheet};
//!
//! let bytes = "Name;Value\nrelapse;0,001\n".as_bytes();
//! let sheet = Sheet::read("priors.csv", bytes, &ReadOptions::default(), &["name"]).unwrap();
//! assert_eq!(sheet.number(0, sheet.column("value").unwrap()).unwrap(), Some(0.001));
//! ```

mod error;
mod folder;
mod parquet;
pub mod priors;
mod sheet;
mod table;
pub mod targets;

pub use error::{Error, Result, did_you_mean};
pub use folder::journal::Journal;
pub use folder::manifest::{About, FORMAT, Label, Manifest, Note, digest};
pub use folder::stage::Stage;
pub use folder::{ALL_STAGES, RunFolder, STAGES, write_whole};
pub use parquet::ParquetWriter;
pub use sheet::{Censored, DateOrder, Decimal, Percent, ReadOptions, Sheet, read_file, read_text};
pub use table::{Column, Row, Table, Value, significant};
