//! A table's labels against the strata of a dimension.

use std::collections::BTreeSet;

pub(super) struct Matched {
    /// The stratum of each label.
    pub strata: Vec<usize>,
    /// The pairs in words, unless the labels were the strata's own names.
    pub assumed: Option<String>,
}

fn by_name(label: &str, strata: &[String]) -> Option<usize> {
    // R puts an X before a column name that starts with a digit.
    let number = label.strip_prefix('X').filter(|digits| digits.parse::<usize>().is_ok());
    let exact = strata.iter().position(|name| name == label || Some(&name[..]) == number);
    exact.or_else(|| strata.iter().position(|name| name.eq_ignore_ascii_case(label)))
}

/// The first number in a label or a name: 5 for `[5,15)`, `5-14` and `a5_14`, and 0 for `<5` and `under5`.
fn start(text: &str) -> Option<u32> {
    let (before, rest) = text.split_at(text.find(|c: char| c.is_ascii_digit())?);
    if before.contains('<') || before.to_lowercase().contains("under") {
        return Some(0);
    }
    rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}

/// Whether a label is a band of ages, and not a name with a number in it.
fn is_band(label: &str) -> bool {
    const WORDS: [&str; 14] =
        ["x", "to", "inf", "under", "over", "and", "plus", "y", "yr", "yrs", "years", "age", "ages", "older"];
    let lower = label.to_lowercase();
    let is_worded =
        lower.split(|c: char| !c.is_alphabetic()).all(|word| word.is_empty() || WORDS.contains(&word));
    is_worded && start(label).is_some()
}

/// Whether two lists of labels are of age bands that start at different ages.
pub(super) fn are_other_bands(first: &[String], second: &[String]) -> bool {
    let starts = |labels: &[String]| {
        let is_marked = |label: &&String| is_band(label) && label.contains(['-', '+', '[', '(', '<']);
        labels
            .iter()
            .map(|label| Some(label).filter(is_marked).and_then(|label| start(label)))
            .collect::<Option<BTreeSet<u32>>>()
    };
    starts(first).zip(starts(second)).is_some_and(|(first, second)| first != second)
}

/// The error is the first label that cannot be matched.
///
/// Labels that are not the strata's names may be age bands, or numbers as in `V1`, `V2`, if there is one for each.
pub(super) fn match_labels<'l>(labels: &'l [String], strata: &[String]) -> Result<Matched, &'l str> {
    let Some(stranger) = labels.iter().find(|label| by_name(label, strata).is_none()) else {
        return Ok(Matched {
            strata: labels.iter().filter_map(|label| by_name(label, strata)).collect(),
            assumed: None,
        });
    };
    let mut distinct: Vec<&String> = labels.iter().collect();
    distinct.sort_by_key(|label| (start(label), *label));
    distinct.dedup();

    let is_plain_number = |label: &&String| label.trim_start_matches(['V', 'X']).parse::<u32>().is_ok();
    let starts: Vec<Option<u32>> = distinct.iter().map(|label| start(label)).collect();
    let count_up =
        starts.iter().zip(starts[0].unwrap_or(0).min(1)..).all(|(own, wanted)| *own == Some(wanted));
    let has_order = if distinct.iter().all(is_plain_number) {
        count_up
    } else {
        distinct.iter().all(|label| is_band(label)) && starts.is_sorted_by(|a, b| a < b)
    };
    if !has_order || distinct.len() != strata.len() {
        return Err(stranger);
    }

    // Strata that are named after the same ages may be declared in any order.
    let by_age: Option<Vec<usize>> =
        starts.iter().map(|&age| strata.iter().position(|name| start(name) == age)).collect();
    let ages: Option<Vec<u32>> = strata.iter().map(|name| start(name)).collect();
    let are_other_ages = ages.is_some_and(|ages| ages.windows(2).any(|pair| pair[1] != pair[0] + 1));
    if by_age.is_none() && are_other_ages && !distinct.iter().all(is_plain_number) {
        return Err(stranger);
    }
    let order = by_age.unwrap_or_else(|| (0..strata.len()).collect());
    let stratum = |label: &String| order[distinct.iter().position(|own| *own == label).unwrap_or(0)];

    let mut pairs: Vec<String> =
        distinct.iter().map(|label| format!("{label} is {}", strata[stratum(label)])).collect();
    if pairs.len() > 6 {
        pairs.splice(3..pairs.len() - 1, ["...".to_owned()]);
    }
    Ok(Matched { strata: labels.iter().map(stratum).collect(), assumed: Some(pairs.join("; ")) })
}
