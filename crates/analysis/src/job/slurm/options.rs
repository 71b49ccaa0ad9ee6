//! The user's options for `sbatch`, two of which concern more than `sbatch`.

use epical_store::{Result, refuse};

use crate::Slurm;

#[derive(Debug, Default, PartialEq)]
pub(super) struct Options {
    /// For both the shards and the merge.
    pub passed_on: Vec<String>,
    /// `--clusters=NAME` or nothing, for every one of Slurm's programs.
    pub cluster: Vec<String>,
    pub throttle: Option<usize>,
}

/// If `word` is the option, its value: joined to it, or else the next word.
fn value<'w>(
    word: &'w str,
    short: &str,
    long: &[&str],
    rest: &mut impl Iterator<Item = &'w String>,
) -> Option<&'w str> {
    if word == short || long.contains(&word) {
        return Some(rest.next().map_or("", String::as_str));
    }
    let joined = word.split_once('=').filter(|(name, _)| long.contains(name));
    joined.map(|(_, value)| value).or(word.strip_prefix(short))
}

impl Options {
    /// `usual_cluster` is the one that `sbatch` would take from its environment.
    pub fn read(slurm: &Slurm, usual_cluster: Option<&str>) -> Result<Self> {
        let mut options = Self { throttle: slurm.throttle, ..Self::default() };
        let mut cluster = usual_cluster;
        let mut words = slurm.options.iter();
        while let Some(word) = words.next() {
            if let Some(name) = value(word, "-M", &["--clusters", "--cluster"], &mut words) {
                cluster = Some(name);
            } else if let Some(array) = value(word, "-a", &["--array"], &mut words) {
                let Some(most @ 1..) = array.split_once('%').and_then(|(_, most)| most.parse().ok()) else {
                    refuse!(
                        "epical chooses the indices of the array itself; to limit how many run at once, give --throttle N"
                    );
                };
                options.throttle = Some(most);
            } else {
                options.passed_on.push(word.clone());
            }
        }
        if let Some(name) = cluster {
            if name.is_empty() || name == "all" || name.contains(',') {
                refuse!(
                    "--clusters must name one cluster, since the merge can wait only for shards on its own"
                );
            }
            options.cluster.push(format!("--clusters={name}"));
        }
        Ok(options)
    }
}
