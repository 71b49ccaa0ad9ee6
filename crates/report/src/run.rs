//! The stages of a run folder that belong together, and people's words for what is in them.

use epical_store::{ALL_STAGES, About, Label, Manifest, Result, RunFolder, Table, refuse};
use indexmap::IndexMap;

pub(crate) struct Run<'f> {
    folder: &'f RunFolder,
    pub stages: IndexMap<&'static str, Manifest>,
    pub about: About,
    pub left_out: Vec<String>,
}

impl<'f> Run<'f> {
    pub fn open(folder: &'f RunFolder) -> Result<Self> {
        let mut found = IndexMap::new();
        for &stage in ALL_STAGES {
            found.extend(folder.manifest(stage)?.map(|manifest| (stage, manifest)));
        }
        // The latest work decides what the run is, but a quick `simulate` does not overrule its study's other stages.
        let stages_of = |name: &str| found.values().filter(|other| other.study.name == name).count();
        let is_aside = |stage: &str, own: &Manifest| stage == "simulate" && stages_of(&own.study.name) > 1;
        let Some((&latest, reference)) =
            found.iter().max_by_key(|(stage, manifest)| (!is_aside(stage, manifest), manifest.finished))
        else {
            refuse!(
                "{} holds no results; give a run folder, such as runs/rural-tbhiv",
                folder.path.display()
            );
        };
        let (mut stages, mut left_out) = (IndexMap::<&str, Manifest>::new(), Vec::new());
        for (&stage, manifest) in &found {
            let is_stale = |(input, hash): &(&String, &String)| match found.contains_key(&input[..]) {
                true => stages.get(&input[..]).is_none_or(|earlier| earlier.fingerprint() != **hash),
                false => reference.inputs.get(*input).is_some_and(|present| present != *hash),
            };
            let stale: Vec<&str> =
                manifest.inputs.iter().filter(is_stale).map(|input| &input.0[..]).collect();
            if stale.is_empty() || stage == latest {
                stages.insert(stage, manifest.clone());
            } else {
                left_out.push(format!(
                    "`{stage}` is left out of the report, because its inputs ({}) have changed; run it again",
                    stale.join(", ")
                ));
            }
        }
        let about =
            stages.values().max_by_key(|manifest| manifest.finished).unwrap_or(reference).study.clone();
        Ok(Self { folder, stages, about, left_out })
    }

    /// A stage's table, which is empty if the stage or the file is not there.
    pub fn table(&self, stage: &str, name: &str) -> Result<Table> {
        let table = self
            .stages
            .get(stage)
            .map(|manifest| self.folder.table(manifest, &format!("{stage}/{name}.parquet")));
        Ok(table.transpose()?.flatten().unwrap_or_default())
    }

    /// A stage's result or setting, or the default of its type.
    pub fn get<T: serde::de::DeserializeOwned + Default>(&self, stage: &str, name: &str) -> T {
        self.stages.get(stage).map(|manifest| manifest.get(name)).unwrap_or_default()
    }

    pub fn parameter(&self, name: &str) -> Label {
        label(&self.about.parameters, name)
    }

    pub fn group(&self, name: &str) -> String {
        label(
            if self.about.groups.contains_key(name) { &self.about.groups } else { &self.about.parameters },
            name,
        )
        .text
    }

    pub fn output(&self, name: &str) -> Label {
        label(&self.about.outputs, name)
    }

    pub fn outcome(&self, name: &str) -> Label {
        label(&self.about.outcomes, name)
    }

    pub fn scenario(&self, name: &str) -> String {
        label(&self.about.scenarios, name).text
    }

    /// A message with labels in place of those names that cannot be ordinary words, by their form or their place.
    pub fn in_labels(&self, message: &str) -> String {
        // What follows the first line is the user's own text.
        let (first, quoted) = message.split_at(message.find('\n').unwrap_or(message.len()));
        let About { parameters, groups, outputs, outcomes, scenarios, .. } = &self.about;
        let is_name = |c: char| c.is_alphanumeric() || c == '_' || c == '`';
        let mut text = String::new();
        for piece in first.split_inclusive(|c| !is_name(c)) {
            let word = piece.trim_end_matches(|c| !is_name(c));
            let home = [groups, parameters, outcomes, outputs, scenarios]
                .into_iter()
                .find(|all| all.contains_key(word));
            let is_listed = [": ", ", "].iter().any(|before| text.ends_with(before))
                && [",", ""].contains(&&piece[word.len()..]);
            match home.filter(|_| word.contains('_') || is_listed || text.ends_with("misses ")) {
                Some(labels) => text += &format!("“{}”{}", label(labels, word).text, &piece[word.len()..]),
                None => text += piece,
            }
        }
        text + quoted
    }

    /// The status quo against itself is always 0, and is not worth showing.
    pub fn is_trivial(&self, scenario: &str, outcome: &str) -> bool {
        scenario == "status_quo" && self.about.comparisons.iter().any(|name| name == outcome)
    }

    pub fn time_axis(&self) -> String {
        match &self.about.time_unit[..] {
            "" => "Time".into(),
            "year" | "years" if self.about.start > 1000.0 => "Year".into(),
            unit => format!("Time ({}s)", unit.trim_end_matches('s')),
        }
    }
}

/// A name that has no label of its own is at least written as words.
fn label(labels: &IndexMap<String, Label>, name: &str) -> Label {
    // A series in a condition is named `output (condition)`.
    if let Some((own, condition)) = name.split_once(" (").filter(|_| !labels.contains_key(name)) {
        let Label { text, unit } = label(labels, own);
        return Label { text: format!("{text} ({}", condition.replace('_', " ")), unit };
    }
    let mut found = labels.get(name).cloned().unwrap_or_else(|| Label { text: name.to_owned(), unit: None });
    if let Some(rest) = found.text.strip_prefix(name).filter(|_| name.contains('_')) {
        found.text = capitalised(&name.replace('_', " ")) + rest;
    }
    found
}

pub(crate) fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

pub(crate) fn with_unit(label: &Label) -> String {
    let is_unsaid = |unit: &&String| label.text.split(' ').all(|word| !word.eq_ignore_ascii_case(unit));
    label
        .unit
        .as_ref()
        .filter(is_unsaid)
        .map_or(label.text.clone(), |unit| format!("{} ({unit})", label.text))
}

pub(crate) fn unit(label: &Label) -> String {
    label.unit.clone().unwrap_or_else(|| "value".into())
}
