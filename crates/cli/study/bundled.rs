//! The studies that are built into the program, with their files.

macro_rules! embed {
    ($($path:literal),+ $(,)?) => { [$(($path, include_bytes!(concat!("../../../", $path)).as_slice())),+] };
}

const FILES: &[(&str, &[u8])] = &embed![
    "runs/boarding-school.toml",
    "models/boarding-school.epi",
    "priors/boarding-school.csv",
    "targets/boarding-school.csv",
    "runs/rural-tbhiv.toml",
    "runs/rural-tbhiv-s3.toml",
    "models/rural-tbhiv.epi",
    "priors/rural-tbhiv.csv",
    "targets/rural-tbhiv.csv",
    "targets/rural-tbhiv-validation.csv",
    "targets/rural-tbhiv-published.csv",
    "targets/rural-tbhiv-s3.csv",
    "runs/india-xpert.toml",
    "models/india-xpert.epi",
    "priors/india-xpert.csv",
    "targets/india-xpert.csv",
    "targets/india-xpert-published.csv",
    "runs/culture-dst.toml",
    "models/culture-dst.epi",
    "priors/culture-dst.csv",
    "targets/culture-dst.csv",
    "targets/culture-dst-published.csv",
    "runs/adolescent-ipt.toml",
    "models/adolescent-ipt.epi",
    "priors/adolescent-ipt.csv",
    "targets/adolescent-ipt.csv",
    "targets/adolescent-ipt-validation.csv",
    "targets/adolescent-ipt-published.csv",
];

pub fn names() -> impl Iterator<Item = &'static str> {
    FILES.iter().filter_map(|(path, _)| path.strip_prefix("runs/")?.strip_suffix(".toml"))
}

/// `path` is from the root of the repository.
pub fn file(path: &str) -> Option<&'static [u8]> {
    FILES.iter().find(|file| file.0 == path).map(|file| file.1)
}
