//! Titles that name a bound of something else.

use crate::sheet::key;

const LOWER: [&str; 7] = ["lo", "lower", "low", "lb", "lci", "lcl", "lwr"];
const UPPER: [&str; 8] = ["hi", "upper", "high", "ub", "uci", "ucl", "upr", "up"];
/// Words that say no more than which bound it is.
const FILLERS: [&str; 9] = ["bound", "limit", "estimate", "ci", "ui", "cri", "95", "95ci", "ci95"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Lower,
    Upper,
}

/// A title's words, without brackets or fillers, as they are compared.
pub(super) fn stem(title: &str) -> String {
    let mut spaced = String::new();
    for letter in title.chars() {
        // As in `ValueLow`.
        if letter.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(letter);
    }
    let plain = key(&spaced.replace("Cr I", "CrI").replace(['(', ')', '[', ']', '%', ',', ':'], " "));
    plain.split('_').filter(|word| !FILLERS.contains(word)).collect::<Vec<_>>().join("_")
}

/// For `x_lo`, `Lower bound` or `lower_x`: the side, and the stem of the rest, which may be empty.
pub(super) fn bound_in(title: &str) -> Option<(Side, String)> {
    let stem = stem(title);
    let (front, last) = stem.rsplit_once('_').unwrap_or(("", &stem));
    let (first, back) = stem.split_once('_').unwrap_or((&stem, ""));
    let side = |word: &str| match (LOWER.contains(&word), UPPER.contains(&word)) {
        (true, _) => Some(Side::Lower),
        (_, true) => Some(Side::Upper),
        _ => None,
    };
    side(last).map(|side| (side, front.to_owned())).or_else(|| Some((side(first)?, back.to_owned())))
}

/// Among some titles, the positions of the lower and upper bounds of `name`. A bound that names
/// nothing belongs to a series that is `alone`.
pub(super) fn find(titles: &[String], name: &str, alone: bool) -> [Option<usize>; 2] {
    let bounds: Vec<_> = titles.iter().map(|title| bound_in(title).filter(|_| title != name)).collect();
    let position = |side, of: String| bounds.iter().position(|bound| *bound == Some((side, of.clone())));
    [Side::Lower, Side::Upper]
        .map(|side| position(side, stem(name)).or_else(|| position(side, String::new()).filter(|_| alone)))
}
