//! An empty folder in which to run the program and read what it wrote.

use std::path::PathBuf;
use std::process::Command;

use epical_store::{ReadOptions, Row, Sheet, Table};

pub struct Sandbox(tempfile::TempDir);

pub fn repository(path: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn expected(name: &str) -> Sheet {
    Sheet::read(
        name,
        &std::fs::read(repository("tests/expected").join(name)).unwrap(),
        &ReadOptions::default(),
        &[],
    )
    .unwrap()
}

#[track_caller]
pub fn near(found: f64, wanted: f64, tolerance: f64) {
    assert!((found - wanted).abs() <= tolerance, "{found} is not within {tolerance} of {wanted}");
}

/// Within the 0.1% that every simulated number is held to.
#[track_caller]
pub fn right(found: f64, wanted: f64) {
    near(found, wanted, 1e-3 * wanted.abs());
}

#[track_caller]
pub fn has(text: &str, words: &str) {
    assert!(text.contains(words), "`{words}` is not in:\n{text}");
}

/// The first row with these texts in these columns.
#[track_caller]
pub fn row<'t>(table: &'t Table, wanted: &[(&str, &str)]) -> Row<'t> {
    table.rows().find(|row| wanted.iter().all(|(column, text)| row.text(column) == *text)).unwrap()
}

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With the boarding-school study in the folder `s`.
    pub fn with_study() -> Self {
        let sandbox = Self::new();
        sandbox.run("init s");
        sandbox
    }

    /// With `m.epi`, and a study `s.toml` of it whose `[time]` table starts with `rest`.
    pub fn with_model(model: &str, rest: &str) -> Self {
        let sandbox = Self::new();
        sandbox.write("m.epi", model);
        sandbox.write("s.toml", &format!("model = 'm.epi'\n[time]\n{rest}\n"));
        sandbox
    }

    /// Gives `s.toml` a priors table of these rows: name, value, min, max, family.
    pub fn with_priors(self, rows: &str) -> Self {
        self.write("p.csv", &format!("name,value,min,max,family\n{rows}\n"));
        self.write("s.toml", &format!("priors = 'p.csv'\n{}", self.read("s.toml")));
        self
    }

    /// Simulates `s.toml`, and returns an outcome in each scenario.
    #[track_caller]
    pub fn simulated(&self, outcome: &str) -> Vec<f64> {
        self.run("simulate s.toml --out o");
        self.table("o/simulate/outcomes").values(outcome).to_vec()
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.0.path().join(path)
    }

    pub fn write(&self, path: &str, text: &str) {
        std::fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        std::fs::write(self.path(path), text).unwrap();
    }

    pub fn read(&self, path: &str) -> String {
        std::fs::read_to_string(self.path(path)).unwrap()
    }

    #[track_caller]
    pub fn edit(&self, path: &str, old: &str, new: &str) {
        has(&self.read(path), old);
        self.write(path, &self.read(path).replacen(old, new, 1));
    }

    /// `path` is without its ending.
    pub fn table(&self, path: &str) -> Table {
        Table::from_parquet(path, std::fs::read(self.path(&format!("{path}.parquet"))).unwrap()).unwrap()
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_epical"));
        command.args(shlex::split(words).unwrap()).current_dir(self.0.path());
        command
    }

    /// Requires this exit status, and returns stdout followed by stderr.
    #[track_caller]
    pub fn exits(&self, status: i32, words: &str) -> String {
        let output = self.command(words).output().unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!(output.status.code(), Some(status), "epical {words}\n{printed}");
        printed
    }

    #[track_caller]
    pub fn run(&self, words: &str) -> String {
        self.exits(0, words)
    }

    /// Requires two stages' Parquet files to be the same, byte for byte.
    #[track_caller]
    pub fn same_results(&self, first: &str, second: &str) {
        let files = std::fs::read_dir(self.path(first)).unwrap().map(|entry| entry.unwrap().path());
        let files: Vec<PathBuf> =
            files.filter(|path| path.extension().is_some_and(|ending| ending == "parquet")).collect();
        assert!(!files.is_empty());
        for file in files {
            let other = self.path(second).join(file.file_name().unwrap());
            assert!(
                std::fs::read(&file).unwrap() == std::fs::read(other).unwrap(),
                "{} differs",
                file.display()
            );
        }
    }
}
