//! Settings too large to show in a manifest.

use std::fmt::{self, Debug, Write};
use std::ops::Deref;

use serde::{Serialize, Serializer};
use sha2::{Digest, Sha256};

/// A value that is serialised as the hash of its `Debug` text. That text has every field, so none
/// can be forgotten, and unlike JSON it tells the infinities and NaN apart.
pub(crate) struct Hashed<T>(pub T);

impl<T> Deref for Hashed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

struct Hasher(Sha256);

impl Write for Hasher {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.update(text);
        Ok(())
    }
}

impl<T: Debug> Serialize for Hashed<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut hasher = Hasher(Sha256::new());
        write!(hasher, "{:?}", self.0).map_err(serde::ser::Error::custom)?;
        serializer.collect_str(&format_args!("{:x}", hasher.0.finalize()))
    }
}
