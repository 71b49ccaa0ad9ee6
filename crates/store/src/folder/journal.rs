//! An append-only record of finished batches, found again by a hash of what was asked.
//!
//! Every job is deterministic, so resuming is running it again with the answers to hand, and merging
//! shards is running it with theirs. A record is a 16-byte key, a length, a CRC-32 and the bytes.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use sha2::{Digest, Sha256};

use crate::Result;
use crate::error::cannot;

type Key = [u8; 16];
const HEAD: u64 = 24;

pub struct Journal {
    path: PathBuf,
    writer: Mutex<File>,
    files: Vec<PathBuf>,
    /// The file, offset and length of each record that was there at the start.
    index: HashMap<Key, (usize, u64, usize)>,
}

fn checksum(key: &Key, bytes: &[u8]) -> u32 {
    crc32fast::hash(key) ^ crc32fast::hash(bytes)
}

/// The next record's key and length, unless it is torn or there is none.
fn next_record(reader: &mut impl Read) -> Option<(Key, usize)> {
    let (mut key, mut length, mut sum, mut bytes) = ([0; 16], [0; 4], [0; 4], Vec::new());
    [&mut key[..], &mut length, &mut sum].into_iter().try_for_each(|field| reader.read_exact(field)).ok()?;
    let length = u32::from_le_bytes(length) as usize;
    reader.take(length as u64).read_to_end(&mut bytes).ok()?;
    (bytes.len() == length && checksum(&key, &bytes) == u32::from_le_bytes(sum)).then_some((key, length))
}

impl Journal {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let file = File::options().create(true).append(true).open(path).map_err(cannot("write", path))?;
        let trimmer = File::options().write(true).open(path).map_err(cannot("write", path))?;
        let mut journal = Self {
            path: path.to_owned(),
            writer: Mutex::new(file),
            files: Vec::new(),
            index: HashMap::new(),
        };
        trimmer.set_len(journal.consult(path)?).map_err(cannot("write", path))?;
        Ok(journal)
    }

    pub fn key(question: &[u8]) -> Key {
        let hash = Sha256::digest(question);
        std::array::from_fn(|at| hash[at])
    }

    /// Makes another journal's records available too. Returns the length of its sound part.
    pub fn consult(&mut self, path: &Path) -> Result<u64> {
        let mut reader = BufReader::new(File::open(path).map_err(cannot("read", path))?);
        let mut offset = 0;
        while let Some((key, length)) = next_record(&mut reader) {
            self.index.insert(key, (self.files.len(), offset + HEAD, length));
            offset += HEAD + length as u64;
        }
        self.files.push(path.to_owned());
        Ok(offset)
    }

    /// How many batches were already done at the start.
    pub fn found(&self) -> usize {
        self.index.len()
    }

    pub fn get(&self, key: &Key) -> Result<Option<Vec<u8>>> {
        let Some(&(file, offset, length)) = self.index.get(key) else { return Ok(None) };
        let mut bytes = vec![0; length];
        let read =
            |mut file: File| file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut bytes));
        File::open(&self.files[file]).and_then(read).map_err(cannot("read", &self.files[file]))?;
        Ok(Some(bytes))
    }

    pub fn put(&self, key: &Key, bytes: &[u8]) -> Result<()> {
        let length = u32::try_from(bytes.len()).map_err(cannot("write", &self.path))?;
        let record = [&key[..], &length.to_le_bytes(), &checksum(key, bytes).to_le_bytes(), bytes].concat();
        self.writer
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .write_all(&record)
            .map_err(cannot("write", &self.path))
    }

    /// Forgets this journal's own records, for the next process. Failing to is harmless.
    pub fn clear(&self) {
        let _ = std::fs::remove_file(&self.path);
    }

    /// All of this journal's own records, for a shard to hand in.
    pub fn contents(&self) -> Result<Vec<u8>> {
        std::fs::read(&self.path).map_err(cannot("read", &self.path))
    }
}
