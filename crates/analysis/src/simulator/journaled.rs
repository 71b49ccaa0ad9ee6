//! A simulator that writes each batch to a journal, and never runs one that is there already.

use epical_calibrate::{Halt, Reply, Response, Simulator};
use epical_store::Journal;

use crate::{Event, Observer};

pub struct Journaled<'a> {
    pub inner: &'a dyn Simulator,
    pub journal: &'a Journal,
    /// Tells apart the simulators of one job.
    pub label: &'a str,
    /// The same rows have other answers once an audit has tightened the tolerance.
    pub tightened: Option<f64>,
    pub observer: &'a dyn Observer,
}

const SMOOTH: u8 = 0;
const STIFF: u8 = 1;
const FAILED: u8 = 2;

/// For each response: its kind, a length in bytes, and its numbers or its reason.
fn encode(responses: &[Response]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for response in responses {
        let (kind, body) = match response {
            Ok(reply) => (
                if reply.stiff { STIFF } else { SMOOTH },
                reply.values.iter().flat_map(|value| value.to_le_bytes()).collect(),
            ),
            Err(reason) => (FAILED, reason.clone().into_bytes()),
        };
        bytes.push(kind);
        bytes.extend((body.len() as u32).to_le_bytes());
        bytes.extend(body);
    }
    bytes
}

fn decode(mut bytes: &[u8]) -> Option<Vec<Response>> {
    let mut responses = Vec::new();
    while let Some((&kind, rest)) = bytes.split_first() {
        let (length, rest) = rest.split_first_chunk()?;
        let body;
        (body, bytes) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        responses.push(match kind {
            FAILED => Err(String::from_utf8_lossy(body).into_owned()),
            _ => Ok(Reply {
                values: body.as_chunks().0.iter().map(|value| f64::from_le_bytes(*value)).collect(),
                stiff: kind == STIFF,
            }),
        });
    }
    Some(responses)
}

impl Simulator for Journaled<'_> {
    fn batch(&self) -> usize {
        self.inner.batch()
    }

    fn simulate(&self, rows: &[Vec<f64>]) -> Result<Vec<Response>, Halt> {
        let halt =
            |error: epical_store::Error| Halt(format!("{error}; the same command will carry on from here"));
        self.observer.carry_on().map_err(halt)?;

        let mut question = format!("{} {:?} {}\n", self.label, self.tightened, rows.len()).into_bytes();
        question.extend(rows.iter().flatten().flat_map(|value| value.to_le_bytes()));
        let key = Journal::key(&question);

        let responses = match self.journal.get(&key).map_err(halt)?.and_then(|bytes| decode(&bytes)) {
            Some(responses) => responses,
            None => {
                let responses = self.inner.simulate(rows)?;
                self.journal.put(&key, &encode(&responses)).map_err(halt)?;
                responses
            }
        };
        self.observer.observe(Event::Advanced(rows.len()));
        Ok(responses)
    }
}

/// A simulator that keeps nothing, but still stops when the caller asks.
pub struct Interruptible<'a>(pub &'a dyn Simulator, pub &'a dyn Observer);

impl Simulator for Interruptible<'_> {
    fn batch(&self) -> usize {
        self.0.batch()
    }

    fn simulate(&self, rows: &[Vec<f64>]) -> Result<Vec<Response>, Halt> {
        self.1.carry_on().map_err(|error| Halt(error.to_string()))?;
        self.0.simulate(rows)
    }
}
